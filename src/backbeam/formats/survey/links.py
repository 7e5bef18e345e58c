"""From a draft's entries to links: what carries each, on which band, and how good it is."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from backbeam.common.errors import listing, quote
from backbeam.common.text import counted
from backbeam.formats.parsing import values
from backbeam.formats.parsing.faults import BadRowError, FaultKind, warn
from backbeam.formats.survey import figures
from backbeam.formats.survey.attributes import Attributes
from backbeam.formats.survey.donors import hops_from_donors
from backbeam.formats.survey.draft import Entry
from backbeam.formats.survey.link_ends import EndFinder, Ends, NamedEnds, named_ends, split_pair
from backbeam.formats.survey.options import ReadOptions
from backbeam.formats.survey.sifting import Sieve
from backbeam.formats.survey.survey import QUALITIES, Link, Survey
from backbeam.formats.words.folders import folder_meaning
from backbeam.formats.words.media import PLAIN_RADIO, Medium, band_of, main_carrier_hz, medium_of, stated_carrier_hz
from backbeam.formats.words.vocabulary import stems_of
from backbeam.network.spec import MAX_MBPS

_NEEDS_A_RATE = FaultKind(
    "link",
    "on another band and without a rate",
    "Give it capacity_mbps in the file, or add --link-mbps N. --attribute carrier_hz= sets a column of bands aside.",
)
_LOWEST_TRUE_SNR_DB = -30.0  # no modem works below it, and signal levels in dBm lie there
_PLANNER_TIME_SHARE = 0.5  # of each direction, in the Terragraph planner's Throughput
_WIFI_MODELLED = "Wi-Fi links that name no band or rate are modelled on the profile's radios"
_THROUGHPUT_DOUBLED = (
    "The planner's Throughput is for one direction at a 50/50 split, so a link carries twice that while it is on"
)
_SAY_THE_MEDIUM = ("link_type", "status", "carrier_hz", "wired", "backup", "name")
_RATE_IN_A_NAME = re.compile(r"\d ?(?:[kmg]b|g\b|db)", re.IGNORECASE)
_STANDBY = "is a standby"
_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class LinkReader:
    def __init__(self, attributes: Attributes, sieve: Sieve, *, is_from_planner: bool) -> None:
        self._attributes = attributes
        self._sieve = sieve
        self._is_from_planner = is_from_planner
        self._passed_over: Counter[tuple[str, str]] = Counter()  # the (kept, dropped) qualities of links with several
        self._notes: Counter[str] = Counter()  # sentences, with the number of links that each is about
        self._unknown_types: Counter[str] = Counter()
        self._by_name: dict[int, tuple[Link, str]] = {}  # by id(): each link that only its name makes other than plain
        self._needing_rates: set[int] = set()  # the id() of each link on a band of unknown frequency
        self._has_media = any(attributes.keys[ours] for ours in _SAY_THE_MEDIUM)
        self.wanted: list[tuple[Entry, NamedEnds | None]] = []
        self.entries_kept: list[Entry] = []
        for entry in attributes.entries:
            if not sieve.rejection(entry, "link"):
                with sieve.faults:
                    self.wanted.append((entry, named_ends(attributes, entry)))

    def add_to(self, survey: Survey, finder: EndFinder, options: ReadOptions) -> None:
        finder.prepare(self.wanted)
        for entry, named in self.wanted:
            try:
                survey.links += self._links(entry, named, finder)
            except BadRowError as fault:
                if not entry.is_pointer:
                    self._sieve.faults.add(fault)
        self._assign_bands(survey, options)
        if options.link_mbps is not None:
            del self._notes[_WIFI_MODELLED]
        survey.assumptions += self._sentences(finder)
        _warn_of_signal_levels(survey.links)

    def _links(self, entry: Entry, named: NamedEnds | None, finder: EndFinder) -> list[Link]:
        left_out = self._sieve.left_out
        medium, unnamed_medium = self._medium(entry)
        pairs = finder.pairs(entry, named, is_cable=medium.is_wired)
        if not pairs:
            left_out["stray line", ""] += 1
        links = []
        for ends in pairs:
            if not all(ends):
                left_out["link", "to a site that is left out"] += not entry.is_pointer
            elif ends[0] == ends[1]:
                left_out["link", "within one site"] += not entry.is_pointer
            elif link := self._link(entry, ends, medium):
                links.append(link)
                if kind := _kind_added(medium, unnamed_medium):
                    self._by_name[id(link)] = link, kind
            else:
                left_out["link", "with a rate of 0"] += 1
        if links:
            self.entries_kept.append(entry)
        return links

    def _medium(self, entry: Entry) -> tuple[Medium, Medium]:
        """Return the medium by the link's own columns, then its name, then its folders; and that without its name."""
        attributes = self._attributes
        if not (self._has_media or entry.folders):
            return PLAIN_RADIO, PLAIN_RADIO
        own = []
        for text in attributes.each(entry, "link_type", values.label).values():
            own.append(medium_of(text))
            if not own[-1].is_known:
                self._unknown_types[text] += 1
        own += [medium_of(text) for text in self._sieve.statuses(entry)]
        if attributes.keys["carrier_hz"]:
            own += self._media_of_band(entry)
        for ours, medium in (("wired", Medium(is_wired=True)), ("backup", Medium(is_standby=True))):
            own += [medium] * any(attributes.each(entry, ours, values.truth).values())
        named = self._media_of_name(entry) if attributes.keys["name"] else []
        around = [medium_of(name) for folder in entry.folders if (name := folder_meaning(folder).medium)]
        unnamed = Medium.of_all(own, around)
        return Medium.of_all(own, named + around) if named else unnamed, unnamed

    def _media_of_band(self, entry: Entry) -> list[Medium]:
        key = self._attributes.find(entry, "carrier_hz")
        if key and (medium := medium_of(str(entry.attributes[key]))).is_known:
            self._attributes.used.add(key)
            return [medium]
        carrier_hz = figures.carrier_hz(self._attributes, entry)
        return [Medium(is_radio=True, carrier_hz=carrier_hz)] if carrier_hz else []

    def _media_of_name(self, entry: Entry) -> list[Medium]:
        """As in `Mill - Barn 5 GHz`, `Mill - Barn (fibre)` or just `Fibre`."""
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

    def _link(self, entry: Entry, ends: Ends, medium: Medium) -> Link | None:
        """None for a link that carries nothing."""
        attributes = self._attributes
        row: dict[str, Any] = {"from": ends[0], "to": ends[1]} | self._quality(entry, medium)
        up_mbps = None if "capacity_mbps" in row else self._add_rate_down(entry, row)
        if row.get("capacity_mbps") == 0 and not up_mbps:
            return None
        flags = {"one_way": attributes.flag(entry, "one_way"), "wired": medium.is_wired, "backup": medium.is_standby}
        if not medium.is_wired:
            flags["own_radios"] = attributes.flag(entry, "own_radios") or medium.is_other_band
            row |= self._sectors(entry)
        row |= {key: True for key, is_set in flags.items() if is_set}
        length_m = attributes.number(entry, "distance_m")
        if length_m is not None and length_m < 0:
            raise BadRowError(entry.place, f"a distance of {length_m:g} m is negative. Correct it.")
        if len(row) > len(ends):
            figures.require_valid_link(row | ({"capacity_mbps": up_mbps} if up_mbps else {}), entry.place)
        link = Link(
            place=entry.place,
            row=row,
            los=attributes.flag(entry, "los"),
            listed_length_m=length_m,
            carrier_hz=medium.carrier_hz,
            is_unbuilt=self._sieve.is_unbuilt(entry),
            is_stated_live=not medium.is_standby and self._is_stated_live(entry),
            up_mbps=up_mbps,
        )
        if medium.is_other_band:
            self._needing_rates.add(id(link))
        if medium.is_wifi and not medium.carrier_hz and link.quality != "capacity_mbps":
            self._notes[_WIFI_MODELLED] += 1
        return link

    def _is_stated_live(self, entry: Entry) -> bool:
        return bool(self._attributes.keys["backup"] and self._attributes.each(entry, "backup", values.truth))

    def _add_rate_down(self, entry: Entry, row: dict[str, Any]) -> float | None:
        """Put a link's rate down in its row, in place of an SNR or a path loss, and return any rate up."""
        down_mbps, up_mbps = (self._rate_mbps(entry, ours) for ours in ("down_capacity_mbps", "up_capacity_mbps"))
        if down_mbps is None and up_mbps is None:
            return None
        for dropped in set(QUALITIES) & row.keys():
            del row[dropped]
            self._passed_over["down_capacity_mbps" if down_mbps is not None else "up_capacity_mbps", dropped] += 1
        row["capacity_mbps"] = up_mbps if down_mbps is None else down_mbps
        if down_mbps is None or up_mbps is None:
            self._notes["A link with a rate in one direction only has the same in the other"] += 1
            return None
        return up_mbps

    def _rate_mbps(self, entry: Entry, ours: str) -> float | None:
        rate_mbps = self._attributes.number(entry, ours) if self._attributes.keys[ours] else None
        if rate_mbps is None or 0 <= rate_mbps <= MAX_MBPS:
            return rate_mbps
        words = f"a link's {ours} must lie between 0 and {MAX_MBPS:g}; it is {rate_mbps:g}."
        self._attributes.reject(ours, self._attributes.find(entry, ours) or ours, BadRowError(entry.place, words))
        return None

    def _quality(self, entry: Entry, medium: Medium) -> dict[str, float]:
        attributes = self._attributes
        keys = ("capacity_mbps",) if medium.is_wired else QUALITIES
        found = (self._rate_mbps(entry, key) if key == keys[0] else attributes.number(entry, key) for key in keys)
        given = [(key, value) for key, value in zip(keys, found, strict=True) if value is not None]
        if not given:
            return {} if medium.is_wired else self._snr_of_levels(entry)
        key, value = given[0]
        for dropped, _ in given[1:]:
            self._passed_over[key, dropped] += 1
        is_halved = self._is_from_planner and key == "capacity_mbps" and not medium.is_wired
        if is_halved and value and "throughput" in stems_of(attributes.find(entry, key) or ""):
            value /= _PLANNER_TIME_SHARE
            self._notes[_THROUGHPUT_DOUBLED] += 1
        return {key: value}

    def _snr_of_levels(self, entry: Entry) -> dict[str, float]:
        attributes = self._attributes
        if not all(attributes.keys[ours] and attributes.find(entry, ours) for ours in ("signal_dbm", "noise_dbm")):
            return {}
        signal_dbm = attributes.number(entry, "signal_dbm", is_loose=True)
        noise_dbm = attributes.number(entry, "noise_dbm", is_loose=True)
        if signal_dbm is None or noise_dbm is None:
            return {}
        if max(signal_dbm, noise_dbm) >= 0:
            words = f"a signal of {signal_dbm:g} and a noise of {noise_dbm:g} are not negative levels in dBm."
            attributes.reject("signal_dbm", attributes.find(entry, "signal_dbm") or "", BadRowError(entry.place, words))
            return {}
        self._notes["A link's SNR is its signal less its noise"] += 1
        return {"snr_db": signal_dbm - noise_dbm}

    def _sectors(self, entry: Entry) -> dict[str, str]:
        sectors = {key: self._attributes.text(entry, key) for key in ("from_sector", "to_sector")}
        if pair := self._attributes.read(entry, "sector_pair", _sector_pair, is_loose=True):
            sectors = {key: own or paired for (key, own), paired in zip(sectors.items(), pair, strict=True)}
        return {key: sector for key, sector in sectors.items() if sector}

    def _assign_bands(self, survey: Survey, options: ReadOptions) -> None:
        """The sites' radios work on one band. A link on any other has its own, of which we know only the rate."""
        radio_links = [link for link in survey.links if not link.is_wired]
        for link in radio_links:
            link.carrier_hz = link.carrier_hz or _carrier_of_ends(survey, link)
        sharing = [link.carrier_hz for link in radio_links if not link.row.get("own_radios")]
        of_sites = [site.carrier_hz for site in survey.sites.values() if site.carrier_hz]
        survey.carrier_hz = (
            main_carrier_hz(sharing) if sharing else main_carrier_hz(of_sites) or next(iter(of_sites), None)
        )
        main_band = survey.carrier_hz and band_of(survey.carrier_hz)
        others: Counter[str] = Counter()
        refused = set()
        for link in radio_links:
            if id(link) not in self._needing_rates and (not link.carrier_hz or band_of(link.carrier_hz) == main_band):
                continue
            band = f"{link.carrier_hz / 1e9:.3g} GHz" if link.carrier_hz else "a band of its own"
            if link.quality != "capacity_mbps" and options.link_mbps is None:
                words = f"{link} is on {band}, so it has its own radios, and needs a rate."
                self._sieve.faults.add(BadRowError(link.place, words, _NEEDS_A_RATE))
                refused.add(id(link))
                continue
            link.row = {key: value for key, value in link.row.items() if key not in ("snr_db", "pathloss_db")}
            link.row |= {"own_radios": True} | ({"carrier_hz": link.carrier_hz} if link.carrier_hz else {})
            others[band] += 1
        survey.links = [link for link in survey.links if id(link) not in refused]
        if others:
            bands = listing((f"{count} on {band}" for band, count in others.items()), str)
            survey.assumptions.append(f"Links on another band have their own radios, at their stated rates: {bands}.")
        if survey.carrier_hz and None in sharing:
            self._notes[f"Radio links that name no band are on {survey.carrier_hz / 1e9:.3g} GHz too"] = sharing.count(
                None
            )

    def settle_standbys(self, survey: Survey) -> None:
        """Warn of each standby that is a site's only way to a donor. One that only its name made a standby serves."""
        by_name = [self._by_name[id(link)] for link in survey.links if id(link) in self._by_name]
        if by_name:  # the warnings below say what is read of the names
            self._attributes.passed_over.difference_update(self._attributes.keys["name"])
        standbys = [link for link in survey.links if link.row.get("backup") and survey.is_built(link)]
        reached = hops_from_donors(survey) if standbys else {}
        needed = {id(link): link for link in standbys if reached and not reached.keys() >= set(link.ends)}
        if serving := [link for link, kind in by_name if kind == _STANDBY and id(link) in needed]:
            for link in serving:
                del needed[id(link)]
                del link.row["backup"]
            words = "Named like a standby, but in use, since nothing else leads to a donor from there"
            warn(survey.assumptions, f"{words}: {_named(serving)}.")
        if needed:
            words = "Standbys carry nothing, and no other link leads to a donor from an end of"
            warn(survey.assumptions, f"{words} {_named(needed.values())}. If they are in use, take their mark off.")
        if changed := [(link, kind) for link, kind in by_name if kind != _STANDBY or link.row.get("backup")]:
            kinds = listing((f"{' ↔ '.join(link.ends)} {kind}" for link, kind in changed), str)
            warn(survey.assumptions, f"By its name alone, {kinds}. --attribute link_name= leaves the names out.")

    def _sentences(self, finder: EndFinder) -> list[str]:
        self._notes["A radio link that is drawn with bends runs straight between its sites"] = finder.bent_lines
        said = [f"{sentence} ({count})." for sentence, count in self._notes.items() if count]
        said += [
            f"Where a link has both {kept} and {dropped}, {kept} counts ({count}). --attribute {kept}= sets it aside."
            for (kept, dropped), count in self._passed_over.items()
        ]
        if self._unknown_types:
            types = listing((f"{quote(word)} ({count})" for word, count in self._unknown_types.items()), str)
            said.append(f"Link types that are not known, and so make no link a wire or a standby: {types}.")
        return said


def _kind_added(medium: Medium, unnamed: Medium) -> str | None:
    """Return what a link's name makes of it that nothing else says, in words that follow the link's own."""
    if medium is unnamed:
        return None
    if medium.is_standby and not unnamed.is_standby:
        return _STANDBY
    if medium.is_wired and not unnamed.is_wired:
        return "is a wire"
    is_retuned = (medium.carrier_hz, medium.is_other_band) != (unnamed.carrier_hz, unnamed.is_other_band)
    band = f"{medium.carrier_hz / 1e9:.3g} GHz" if medium.carrier_hz else "another band"
    return f"is on {band}" if is_retuned else None


def _named(links: Iterable[Link]) -> str:
    return listing((" ↔ ".join(link.ends) for link in links), str)


def _sector_pair(value: object) -> tuple[str, str] | tuple[()]:
    if str(value).upper() == "WIRED CONNECTION":
        return ()
    if (pair := split_pair(str(value))) is None:
        raise ValueError("is not a pair of sectors")
    return pair


def _carrier_of_ends(survey: Survey, link: Link) -> float | None:
    """What the sites say, unless they name different bands."""
    carriers_hz = [hz for end in link.ends if (hz := survey.sites[end].carrier_hz)]
    return carriers_hz[0] if len(set(map(band_of, carriers_hz))) == 1 else None


def _warn_of_signal_levels(links: Sequence[Link]) -> None:
    if low := [link for link in links if link.row.get("snr_db", 0.0) < _LOWEST_TRUE_SNR_DB]:
        logging.getLogger("backbeam").warning(
            "%s: an SNR of %g dB looks like a signal level in dBm (%s in all). An SNR is the signal less the noise: "
            "give that, or both levels as signal_dbm and noise_dbm.",
            *(low[0].place, low[0].row["snr_db"], counted(low, "link")),
        )
