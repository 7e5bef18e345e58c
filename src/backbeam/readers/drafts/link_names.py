"""Inferring a link's medium from its name, as in `Mill - Barn (fibre)`.

A name may mean nothing of the kind, so every such inference gets a caution.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from backbeam.builder.survey import Link, Survey
from backbeam.common.errors import listing
from backbeam.common.notices import caution
from backbeam.parsing.attributes import Attributes
from backbeam.parsing.entries import Entry
from backbeam.parsing.words.folders import folder_meaning
from backbeam.parsing.words.media import Medium, medium_of, stated_carrier_hz
from backbeam.readers.drafts.donors import hops_from_donors

_RATE_IN_A_NAME = re.compile(r"\d ?(?:[kmg]b|g\b|db)", re.IGNORECASE)
_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class _Effects(NamedTuple):
    """Which properties of a link were inferred from its name alone: being a standby, being wired, and its band."""

    makes_standby: bool
    makes_wire: bool
    sets_band: bool


class LinkNames:
    """Infers a link's medium (wired or radio, band, standby) from its name, as in `Mill - Barn (fibre)`.

    It records the links for which the name was the only evidence, so that the user can be warned.
    """

    def __init__(self, attributes: Attributes) -> None:
        self._attributes = attributes
        self._effects: dict[int, tuple[Link, _Effects]] = {}  # by the link's id()
        self._back_on_main_band: list[Link] = []

    def media_in(self, entry: Entry) -> list[Medium]:
        """Return the media that the name states, as in `Mill - Barn 5 GHz`, `Mill - Barn (fibre)` or just `Fibre`."""
        key = self._attributes.find(entry, "name")
        if key is None:
            return []
        name = str(entry.attributes[key])
        self._attributes.used.add(key)
        if _RATE_IN_A_NAME.search(name):
            self._attributes.passed_over.add(key)
        parts = (folder_meaning(part).medium for part in (name, *_REMARK.findall(name[:200])))
        media = [medium_of(part) for part in parts if part]
        carrier_hz = stated_carrier_hz(name)
        return [*media, Medium(is_radio=True, carrier_hz=carrier_hz)] if carrier_hz else media

    def note(self, link: Link, medium: Medium, unnamed: Medium) -> None:
        """Record which properties of a link (standby, wired, band) were inferred from its name alone.

        `medium` is the link's medium with the name taken into account, and `unnamed` is its medium without the name.
        """
        effects = _Effects(
            makes_standby=medium.is_standby and not unnamed.is_standby,
            makes_wire=medium.is_wired and not unnamed.is_wired,
            sets_band=(medium.carrier_hz, medium.is_other_band) != (unnamed.carrier_hz, unnamed.is_other_band),
        )
        if any(effects):
            self._effects[id(link)] = link, effects

    def undo_named_band(self, link: Link) -> bool:
        """Reset a link to its sites' band if its band was inferred from its name alone. Return whether it was reset."""
        if id(link) not in self._effects or not (effects := self._effects[id(link)][1]).sets_band:
            return False
        self._effects[id(link)] = link, effects._replace(sets_band=False)
        self._back_on_main_band.append(link)
        link.carrier_hz = None
        link.row.pop("own_radios", None)
        return True

    def settle(self, survey: Survey) -> None:
        """Warn about link media inferred from names, and about standby links that a site needs to reach a donor.

        A needed standby link becomes an active link if only its name marked it as a standby.
        """
        effects = {id(link): self._effects[id(link)][1] for link in survey.links if id(link) in self._effects}
        if effects:  # the warnings below say what is read of the names
            self._attributes.passed_over.difference_update(self._attributes.keys["name"])
        standbys = [link for link in survey.links if link.row.get("backup") and survey.is_built(link)]
        reached = hops_from_donors(survey) if standbys else {}
        needed = [link for link in standbys if reached and not reached.keys() >= set(link.ends)]
        serving = [link for link in needed if id(link) in effects and effects[id(link)].makes_standby]
        for link in serving:
            del link.row["backup"]
        idle = [link for link in needed if link.row.get("backup")]
        for code, links, words in (
            (
                "links.standby-in-use",
                serving,
                "Named like a standby, but in use, since nothing else leads to a donor from there: {}.",
            ),
            (
                "links.only-standby",
                idle,
                "Standbys carry nothing, and no other link leads to a donor from an end of {}.",
            ),
            (
                "links.named-band-unused",
                self._back_on_main_band,
                "Named for another band, but with no rate, and so left on their sites' radios: {}.",
            ),
        ):
            if links:
                survey.notices.append(caution(code, words.format(_named(links)), (link.ends for link in links)))
        kinds = [
            (link, " and ".join(made))
            for link in survey.links
            if id(link) in effects and (made := _in_words(link, effects[id(link)]))
        ]
        if kinds:
            readings = listing((f"{_named([link])} is {kind}" for link, kind in kinds), str)
            advice = "--attribute link_name= leaves the names out."
            survey.notices.append(
                caution(
                    "links.medium-by-name", f"By its name alone, {readings}. {advice}", (link.ends for link, _ in kinds)
                )
            )


def _in_words(link: Link, effects: _Effects) -> list[str]:
    """Return phrases such as "a standby" or "on 5 GHz" for the effects of a link's name that still hold."""
    band = f"on {link.carrier_hz / 1e9:.3g} GHz" if link.carrier_hz else "on a band of its own"
    holds = (
        effects.makes_standby and "backup" in link.row,
        effects.makes_wire,
        effects.sets_band and not link.is_wired,
    )
    return [words for words, is_so in zip(("a standby", "a wire", band), holds, strict=True) if is_so]


def _named(links: Iterable[Link]) -> str:
    return listing((" ↔ ".join(link.ends) for link in links), str)
