"""Groups of options that several commands share."""

from dataclasses import asdict, dataclass
from pathlib import Path

from cyclopts import Parameter

from backbeam.cli.shared.files import require_output
from backbeam.network.objective import Objective, ObjectiveName
from backbeam.radios.model.radio import Radio, RadioName


@Parameter(name="*", group="Radio")
@dataclass(frozen=True, kw_only=True)
class RadioFeatures:
    rf_chains: int | None = None
    """The most links that a node sends on, or receives on, at once."""
    full_duplex: bool = False
    """Let nodes send while they receive."""
    self_interference_db: float | None = None
    """What a full-duplex node hears of itself at full power, over the noise."""
    interference: bool = False
    """Take rates from the true SINR, using the network's couplings."""
    zero_forcing: bool = False
    """Cancel the leakage among a node's own links, at a cost in power."""


@Parameter(name="*", group="Radio")
@dataclass(frozen=True, kw_only=True)
class RadioOptions(RadioFeatures):
    radio: RadioName = "mu-mimo"
    """Which links may be on together."""

    def build(self) -> Radio:
        options = asdict(self)
        return Radio(options.pop("radio"), **options)


@Parameter(name="*", group="Objective")
@dataclass(frozen=True, kw_only=True)
class ObjectiveOptions:
    objective: ObjectiveName | None = None
    """What to maximise. The default is proportional-fair, or alpha-fair if --alpha is given."""
    alpha: float | None = None
    """The α of alpha-fair: 0 is the sum rate, 1 is proportional fair, and more is closer to max-min."""

    def build(self) -> Objective:
        return Objective(self.objective or ("proportional-fair" if self.alpha is None else "alpha-fair"), self.alpha)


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
