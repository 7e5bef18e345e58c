"""The options that say how to read NET."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Parameter

if TYPE_CHECKING:
    from backbeam.network.network import Network


@Parameter(name="*", group="Input")
@dataclass(frozen=True, kw_only=True)
class InputOptions:
    donor: tuple[str, ...] = ()
    """Make this node a donor. Repeat it for several."""

    def load(self, net: Path) -> "Network":
        from backbeam.formats.load import load

        return load(net)
