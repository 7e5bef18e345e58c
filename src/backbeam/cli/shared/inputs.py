"""The options that say how to read NET."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Parameter

from backbeam.builder.options import ReadOptions

if TYPE_CHECKING:
    from backbeam.network.network import Network


@Parameter(name="*", group="Input")
@dataclass(frozen=True, kw_only=True)
class InputOptions(ReadOptions):
    def files(self, net: Path) -> list[Path | str | None]:
        return [net, self.links, self.mcs, self.profile, *self.obstacle_files()]

    def load(self, net: Path) -> "Network":
        from backbeam.readers.load import read_model

        return read_model(net, self).build()
