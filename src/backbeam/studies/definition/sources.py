"""Where a run's network comes from. A source holds all that it needs, so a worker reads no file."""

import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from backbeam.common.errors import InputError, quote
from backbeam.formats.assembly.profiles import PROFILES
from backbeam.formats.load import load
from backbeam.network.network import Network
from backbeam.radios.model.radio import Radio
from backbeam.scenarios.generate import draw_network, read_profile
from backbeam.scenarios.scenario import Scenario

_PATH_OPTIONS = ("file", "links", "mcs", "profile")
_WORDS_ONLY = ("name", "assumptions")


@dataclass(frozen=True)
class Generated:
    scenario: Scenario
    profile_json: str

    @property
    def fingerprint(self) -> str:
        return _digest(self.profile_json)

    def network(self, seed: int, radio: Radio) -> Network:
        """With couplings and beams if the radio needs them; the links are the same either way."""
        coupled = self.scenario.interference or radio.interference or radio.zero_forcing
        return _drawn(replace(self.scenario, interference=coupled), self.profile_json, seed)


@dataclass(frozen=True)
class Stored:
    name: str
    packed_json: bytes
    fingerprint: str  # of the network, and not of how its file is encoded

    def network(self, seed: int, radio: Radio) -> Network:
        return _unpacked(self)


Source = Generated | Stored


def source_of(scenario: Mapping[str, Any], beside: Path) -> Source:
    """Read the files that a scenario names. Relative paths start in the folder `beside`."""
    options = {name: _located(name, value, beside) for name, value in scenario.items()}
    if "file" not in options:
        generator = Scenario.of(**options)
        return Generated(generator, json.dumps(read_profile(generator.profile), sort_keys=True))
    document = load(options.pop("file"), **options).to_dict()
    content = json.dumps({key: value for key, value in document.items() if key not in _WORDS_ONLY}, sort_keys=True)
    return Stored(scenario["file"], zlib.compress(json.dumps(document).encode(), 1), _digest(content))


def _located(name: str, value: Any, beside: Path) -> Any:
    if name not in _PATH_OPTIONS:
        return value
    if not isinstance(value, str):
        raise InputError(f"{name} must be a path in quotes, not {quote(value)}.")
    is_built_in = name == "profile" and (value.lower() in PROFILES or not Path(value).suffix)
    return value if is_built_in else str(beside / value)


@lru_cache(maxsize=2)  # the runs of one drop follow each other
def _drawn(scenario: Scenario, profile_json: str, seed: int) -> Network:
    return draw_network(scenario, json.loads(profile_json), seed)


@lru_cache(maxsize=2)
def _unpacked(source: Stored) -> Network:
    return Network.from_dict(json.loads(zlib.decompress(source.packed_json)), source.name)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
