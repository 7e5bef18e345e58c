"""Groups of options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from backbeam.cli.shared.files import require_output
from backbeam.network.objective import Objective, ObjectiveName
from backbeam.radios.model.radio import Radio, RadioName


@Parameter(name="*", group="Radio")
@dataclass(frozen=True, kw_only=True)
class RadioOptions(Radio):
    name: Annotated[RadioName | None, Parameter(name="--radio")] = None  # type: ignore[assignment]

    def build(self) -> Radio:
        return Radio(**vars(self))


@Parameter(name="*", group="Radio")
@dataclass(frozen=True, kw_only=True)
class RadioFeatures(Radio):
    """For a command that names its radios in another way."""

    name: Annotated[RadioName | None, Parameter(parse=False)] = None  # type: ignore[assignment]

    def build(self, name: RadioName | None) -> Radio:
        options: dict[str, Any] = {**vars(self), "name": name}
        return Radio(**options)


@Parameter(name="*", group="Objective")
@dataclass(frozen=True, kw_only=True)
class ObjectiveOptions(Objective):
    name: Annotated[ObjectiveName | None, Parameter(name="--objective")] = None  # type: ignore[assignment]

    def build(self) -> Objective:
        return Objective(**vars(self))


@Parameter(name="*", group="Output")
@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    json: bool = False
    """Print the result as JSON."""
    report: Path | None = None
    """Write a report: one HTML file that opens offline."""

    def __post_init__(self) -> None:
        if self.report is not None:
            require_output(self.report, "html")
