"""The options of a generated network, declared once for `generate`, its command and study files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypedDict

from backbeam.common.errors import InputError, quote, require_choice, require_count, require_number
from backbeam.common.files import PathLike
from backbeam.network.names import PROPAGATION_MODELS, PropagationName

MAX_GENERATED_NODES = 10_000
MAX_SPEED_M_PER_S = 200
_LEAST_SPEED_M_PER_S = 1e-3

_LAYOUT_DEFAULTS: dict[str, dict[str, Any]] = {
    "cells": {
        "cells": 1,
        "relays": 4,
        "users": 10,
        "relay_distance_m": 115.0,
        "cell_radius_m": 200.0,
        "donor_distance_m": 346.0,
        "users_forward": True,
        "user_speed_m_per_s": None,
    },
    "streets": {"poles": 36, "donors": None, "block_m": 130.0},
}
_POLES_PER_DONOR = 12
_LEAST_COUNTS = {"cells": 1, "relays": 0, "users": 0, "poles": 2, "donors": 1}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The options of a generated network. The defaults give the single cell of the reference paper.

    Parameters
    ----------
    layout
        Hexagonal cells, or poles on a street grid. Default: streets if an option of theirs is given, else cells.
    cells
        The number of cells, in rings around the first. Default: 1.
    relays
        Relays per cell, evenly around the donor. Default: 4.
    users
        Users per cell, uniform in its disc. Default: 10.
    relay_distance_m
        From a donor to its relays. Default: 115.
    cell_radius_m
        The radius of the users' disc. Default: 200.
    donor_distance_m
        Between neighbouring donors. Default: 346.
    users_forward
        Whether users relay other flows. Default: they do, as in the paper.
    user_speed_m_per_s
        Users move within their cell at this speed when the network is simulated. Default: they stand still.
    poles
        Streets: the number of poles, one per crossing. Default: 36.
    donors
        Streets: how many of the poles are wired. Default: one in 12.
    block_m
        Streets: the distance between crossings. Default: 130.
    profile
        The radios: terragraph, nr-fr2, paper, or a TOML file. Default: the paper's hardware at 28 GHz.
    propagation
        The path loss model.
    max_pathloss_db
        Pairs with more path loss get no link. Default: 200 for nyu, and 140 for the others, which have no outage.
    rain_mm_per_h
        Rain on every link.
    interference
        Also store the couplings between links, and their beams.
    """

    layout: Literal["cells", "streets"] | None = None
    cells: int | None = None
    relays: int | None = None
    users: int | None = None
    relay_distance_m: float | None = None
    cell_radius_m: float | None = None
    donor_distance_m: float | None = None
    users_forward: bool | None = None
    user_speed_m_per_s: float | None = None
    poles: int | None = None
    donors: int | None = None
    block_m: float | None = None
    profile: str | None = None
    propagation: PropagationName = "nyu"
    max_pathloss_db: float | None = None
    rain_mm_per_h: float = 0.0
    interference: bool = False

    def __post_init__(self) -> None:
        self._check_each()
        layout = self._layout()
        for other, defaults in _LAYOUT_DEFAULTS.items():
            if other != layout and (foreign := self._given(defaults)):
                raise InputError(f"{foreign[0]} is an option of the layout {other!r}, not {layout!r}. Leave it out.")
        sizes = self._sizes()
        nodes = sizes["poles"] if layout == "streets" else sizes["cells"] * (1 + sizes["relays"] + sizes["users"])
        if nodes > MAX_GENERATED_NODES:
            raise InputError(f"this scenario has {nodes:,} nodes; the limit is {MAX_GENERATED_NODES:,}. Ask for fewer.")
        if layout == "streets" and sizes["donors"] >= nodes:
            raise InputError(f"{sizes['donors']} donors on {nodes} poles leave no pole to serve. Ask for fewer donors.")
        if layout == "cells" and nodes == sizes["cells"]:
            raise InputError("a cell with no relay and no user has nothing to serve. Ask for at least one.")
        if self.user_speed_m_per_s and not sizes["users"]:
            raise InputError("user_speed_m_per_s does not apply, because there is no user. Leave it out.")
        if self.user_speed_m_per_s and self.interference:
            raise InputError(
                "couplings and beams do not follow users that move. Leave out the interference or the speed."
            )

    @classmethod
    def of(cls, **options: Any) -> "Scenario":
        """Create a scenario from keyword arguments, and raise `InputError` for an unknown keyword."""
        for name in options:
            require_choice("scenario option", name, [field.name for field in fields(cls)])
        if isinstance(options.get("profile"), os.PathLike):
            options["profile"] = os.fspath(options["profile"])
        return cls(**options)

    def with_defaults(self) -> Any:
        """Return a copy of the scenario with defaults filled in for the unset options of its layout."""
        max_pathloss_db = self.max_pathloss_db or (200.0 if self.propagation == "nyu" else 140.0)
        return replace(self, layout=self._layout(), max_pathloss_db=max_pathloss_db, **self._sizes())

    def _layout(self) -> Literal["cells", "streets"]:
        return self.layout or ("streets" if self._given(_LAYOUT_DEFAULTS["streets"]) else "cells")

    def _given(self, names: dict[str, Any]) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _sizes(self) -> dict[str, Any]:
        defaults = _LAYOUT_DEFAULTS[self._layout()]
        sizes = defaults | {name: getattr(self, name) for name in self._given(defaults)}
        if "poles" in sizes and sizes["donors"] is None:
            sizes["donors"] = max(1, round(sizes["poles"] / _POLES_PER_DONOR))
        return sizes

    def _check_each(self) -> None:
        require_choice("propagation model", self.propagation, PROPAGATION_MODELS)
        require_number("rain_mm_per_h", self.rain_mm_per_h, at_least=0, at_most=300)
        for name, value in vars(self).items():
            if value is None:
                continue
            if name in _LEAST_COUNTS:
                require_count(name, value, at_least=_LEAST_COUNTS[name])
            elif name.endswith("_m"):
                require_number(name, value, at_least=1, at_most=100_000)
            elif name == "user_speed_m_per_s":
                require_number(name, value, at_least=_LEAST_SPEED_M_PER_S if value else 0, at_most=MAX_SPEED_M_PER_S)
            elif name == "max_pathloss_db":
                require_number(name, value, above=0, at_most=250)
            elif name == "layout":
                require_choice(name, value, _LAYOUT_DEFAULTS)
            elif name == "profile" and not isinstance(value, str):
                raise InputError(f"profile must be a name or the path of a TOML file, not {quote(value)}.")
            elif name in ("interference", "users_forward") and not isinstance(value, bool):
                raise InputError(f"{name} must be true or false, not {quote(value)}.")


class ScenarioKeywords(TypedDict, total=False):
    """The fields of `Scenario` in the types that Python callers pass, for editors and type checkers."""

    layout: Literal["cells", "streets"] | None
    cells: int | None
    relays: int | None
    users: int | None
    relay_distance_m: float | None
    cell_radius_m: float | None
    donor_distance_m: float | None
    users_forward: bool | None
    user_speed_m_per_s: float | None
    poles: int | None
    donors: int | None
    block_m: float | None
    profile: PathLike | Mapping[str, Any] | None
    propagation: PropagationName
    max_pathloss_db: float | None
    rain_mm_per_h: float
    interference: bool
