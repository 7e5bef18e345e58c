"""The sources of a study's networks: a scenario that is generated for each drop, or a network that a file gave.

A source holds all that it needs, so a worker reads no file.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from backbeam.equipment.profiles import Keys, Profile, changed_profile, profile_keys
from backbeam.network.network import Network
from backbeam.radios.model.radio import DEFAULT_RADIO, Radio
from backbeam.readers.load import load
from backbeam.scenarios.generate import draw_network, read_profile
from backbeam.scenarios.scenario import Scenario
from backbeam.studies.definition.files import digest
from backbeam.studies.definition.profile_changes import split_changes

# These keys describe a network, and change no result.
_WORDS_ONLY = ("name", "assumptions", "notices", "link_rule", "radio_reason", "rain")


@dataclass(frozen=True)
class GeneratedSource:
    """A source of random networks: a scenario and its equipment profile, from which each seed draws one drop."""

    scenario: Scenario
    profile_json: str

    @property
    def fingerprint(self) -> str:
        """The hash of the equipment profile, used to detect that it has changed since a campaign's runs were stored."""
        keys = {key: value for key, value in json.loads(self.profile_json).items() if key not in _WORDS_ONLY}
        return digest(json.dumps(keys, sort_keys=True))

    @property
    def radio(self) -> str:
        """The name of the radio model in the equipment profile, or of the default one if the profile names none."""
        return json.loads(self.profile_json).get("radio", DEFAULT_RADIO)

    def network(self, seed: int, radio: Radio) -> Network:
        """Return the drop for this seed, with interference couplings and beams if the radio needs them.

        Its links are the same either way.
        """
        coupled = self.scenario.interference or radio.interference or radio.zero_forcing
        return _generated_network(replace(self.scenario, interference=coupled), self.profile_json, seed)


@dataclass(frozen=True)
class FileSource:
    """A source of one fixed network, which was read from a file and is kept as compressed JSON."""

    name: str
    packed_json: bytes
    fingerprint: str  # of the network, and not of how its file is encoded
    radio: str  # the network's own

    def network(self, seed: int, radio: Radio) -> Network:
        """Return the network, which is the same for every seed and radio."""
        return _stored_network(self)


NetworkSource = GeneratedSource | FileSource


def source_of(scenario: Mapping[str, Any], name: str | None) -> NetworkSource:
    """Return the source of a scenario's networks, after reading the files that it names.

    `name` is what messages call the scenario's network file.
    """
    options, changes = split_changes(scenario)
    profile = options.pop("profile", None)
    if "file" not in options:
        keys = _changed(read_profile(profile), changes)
        return GeneratedSource(Scenario.of(**options), json.dumps(keys, sort_keys=True))
    document = _loaded(options, profile, changes).to_dict()
    packed_json = zlib.compress(json.dumps(document).encode(), 1)
    for part in (document, document.get("unbuilt", {})):
        for link in part.get("links", ()):
            link.pop("derived", None)  # which folders of earlier releases do not have in their fingerprints
    content = {key: value for key, value in document.items() if key not in _WORDS_ONLY} | {"format": 1}
    return FileSource(
        name=str(name),
        packed_json=packed_json,
        fingerprint=digest(json.dumps(content, sort_keys=True)),
        radio=document.get("radio", DEFAULT_RADIO),
    )


def _changed(profile: Keys, changes: Keys) -> Keys:
    return profile_keys(changed_profile(profile, profile_keys(changes))) if changes else profile


def _loaded(options: Mapping[str, Any], profile: Profile | None, changes: Keys) -> Network:
    """Return the network of a scenario's file, with its rules only if they can bear on a run.

    They do so through sectors and polarities. Any other network keeps the fingerprint that it had before profiles
    brought rules, so that its folder still resumes.
    """

    def read(*, no_rules: bool) -> Network:
        given = profile
        if changes:
            given = _changed({} if profile is None else profile_keys(profile, no_rules=no_rules), changes)
        keywords: Keys = {**options, "profile": given, "no_rules": no_rules}
        return load(keywords.pop("file"), **keywords)

    network = read(no_rules=options.get("no_rules", False))
    is_aimed = any(node.sectors or node.polarity is not None for node in network.spec.nodes)
    return network if network.spec.rules is None or is_aimed else read(no_rules=True)


@lru_cache(maxsize=2)  # the runs of one drop follow each other
def _generated_network(scenario: Scenario, profile_json: str, seed: int) -> Network:
    return draw_network(scenario, json.loads(profile_json), seed)


@lru_cache(maxsize=2)
def _stored_network(source: FileSource) -> Network:
    return Network.from_dict(json.loads(zlib.decompress(source.packed_json)), source.name)
