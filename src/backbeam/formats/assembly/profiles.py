"""Hardware profiles: the top-level keys of format 1 that describe a kind of radio."""

import math
import os
from copy import deepcopy
from dataclasses import asdict
from pathlib import Path
from typing import Any

from backbeam.common.errors import InputError, quote, suggest
from backbeam.common.files import PathLike
from backbeam.common.validation import validate
from backbeam.formats.parsing.documents import read_toml
from backbeam.network.hardware import PAPER_HARDWARE
from backbeam.network.spec import ROLES, NetworkSpec

_KEYS = ("carrier_hz", "bandwidth_hz", "absorption_db_per_km", "alpha1", "alpha2_db", "hardware", "mcs")

# The Puma radio in meta-terragraph's docs/runbook/Overview.md: 128 elements, 28 dBi, 40 dBm average EIRP, and a
# beam far narrower in elevation than in azimuth. The noise figure and carrier are terragraph-planner's defaults.
_TERRAGRAPH_RADIO = {
    "power_dbm": 40.0 - 28.0,
    "noise_figure_db": 7.0,
    "array": (32, 4),
    "element_gain_dbi": round(28.0 - 10 * math.log10(128), 2),
}

PROFILES: dict[str, dict[str, Any]] = {
    "paper": {
        "carrier_hz": 28e9,
        "bandwidth_hz": 1e9,
        "absorption_db_per_km": 0.0,
        "hardware": {role: asdict(hardware) for role, hardware in PAPER_HARDWARE.items()},
    },
    "terragraph": {
        "carrier_hz": 60e9,
        "bandwidth_hz": 2.16e9,
        "absorption_db_per_km": 15.0,
        "hardware": dict.fromkeys(ROLES, _TERRAGRAPH_RADIO),
    },
}


def profile_keys(profile: PathLike) -> dict[str, Any]:
    """The format 1 keys of a built-in profile, or of a TOML file that holds them."""
    if not isinstance(profile, str | os.PathLike):
        raise InputError(f"a profile is a name or the path of a TOML file, not {quote(profile)}.")
    if isinstance(profile, str) and profile.lower() in PROFILES:
        return deepcopy(PROFILES[profile.lower()])
    if not Path(profile).suffix and not os.path.exists(profile):  # noqa: PTH110 (Path.exists raises on a long name)
        raise InputError(f"unknown profile {quote(str(profile))}. {suggest(profile, PROFILES)} A TOML file works too.")
    keys = read_toml(profile)
    if not keys:
        raise InputError(f"{profile}: the profile is empty. Give at least one of {', '.join(_KEYS)}.")
    for key in keys:
        if key not in _KEYS:
            raise InputError(f"{profile}: unknown key {quote(key)}. {suggest(key, _KEYS)}")
    validate(NetworkSpec, keys | {"nodes": [{"id": "any", "role": "donor"}], "links": []}, str(profile))
    return keys
