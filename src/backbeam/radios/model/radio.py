"""The choice of radio, as a user states it."""

from dataclasses import dataclass
from typing import Literal, get_args

from backbeam.common.errors import InputError, quote, require_choice, require_count, require_number

RadioName = Literal["one-to-one", "k-to-one", "mu-mimo", "water-filling", "sectorized"]
RADIOS: tuple[RadioName, ...] = get_args(RadioName)
PAPER_RADIOS: tuple[RadioName, ...] = ("one-to-one", "k-to-one", "mu-mimo")


@dataclass(frozen=True)
class Radio:
    """Which links may be on together, and at what power.

    Parameters
    ----------
    name
        The kind of radio at every node.
    rf_chains
        The most links that a node sends on, or receives on, at once.
    full_duplex
        Let nodes send while they receive.
    self_interference_db
        What a full-duplex node hears of itself at full power, over the noise.
    interference
        Take rates from the true SINR, using the network's couplings.
    zero_forcing
        Cancel the leakage among a node's own links, at a cost in power.
    """

    name: RadioName = "mu-mimo"
    rf_chains: int | None = None
    full_duplex: bool = False
    self_interference_db: float | None = None
    interference: bool = False
    zero_forcing: bool = False

    def __post_init__(self) -> None:
        require_choice("radio", self.name, RADIOS)
        if self.rf_chains is not None:
            require_count("the number of RF chains", self.rf_chains, at_most=1_000_000)
        if self.self_interference_db is not None:
            require_number("the self-interference in dB", self.self_interference_db, at_least=-200, at_most=200)
        for switch in ("full_duplex", "interference", "zero_forcing"):
            if not isinstance(getattr(self, switch), bool):
                raise InputError(f"{switch} must be true or false, not {quote(getattr(self, switch))}.")

    @classmethod
    def of(cls, radio: "str | Radio") -> "Radio":
        return radio if isinstance(radio, Radio) else cls(radio)  # type: ignore[arg-type]

    def __str__(self) -> str:
        extras = {
            f"{self.rf_chains} RF chains": self.rf_chains is not None,
            "full duplex": self.full_duplex,
            f"{self.self_interference_db} dB self-interference": self.self_interference_db is not None,
            "interference": self.interference,
            "zero-forcing": self.zero_forcing,
        }
        return ", ".join([self.name, *(words for words, is_set in extras.items() if is_set)])
