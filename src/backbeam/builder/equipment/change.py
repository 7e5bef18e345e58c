"""Changing a network file's equipment profile: its stored SNRs are adjusted, or the change is rejected."""

from backbeam.builder.equipment.shared import hardware_under, keep_measured_snrs, use_profile
from backbeam.builder.link_budget import budgeted_links, held_to_range
from backbeam.builder.survey import Link, Origin, Survey
from backbeam.common.errors import InputError, quote
from backbeam.common.notices import info
from backbeam.common.text import counted
from backbeam.equipment.profiles import Keys, Profile, is_whole_radio, profile_keys, value_of
from backbeam.network.hardware import budget_db
from backbeam.network.spec import MIN_INR_DB

_SAME_DB = 1e-9


def change_profile(survey: Survey, profile: Profile, *, no_rules: bool) -> None:
    """Switch a network file to another equipment profile, and adjust its stored SNRs and interference levels.

    The adjustment needs no channel model: power, noise, element gain and bandwidth scale every SNR and interference
    coupling by a factor that does not depend on the channel.
    """
    before = dict(survey.keys)
    is_first = survey.origin is Origin.SCRATCH or (_awaits_radios(survey) and is_whole_radio(profile_keys(profile)))
    use_profile(survey, profile, no_rules=no_rules)
    if is_first:
        keep_measured_snrs(survey)
    else:
        _follow(survey, before)


def _awaits_radios(survey: Survey) -> bool:
    """Return whether the file specifies no radio equipment although some of its link budgets need it.

    This is typical of a hand-written file.
    """
    is_described = any(notice.topic == "profile" for notice in survey.notices)
    names_radios = any(key in survey.keys for key in ("carrier_hz", "bandwidth_hz", "hardware"))
    if names_radios or is_described or survey.keys.get("interference"):
        return False
    return any(link.quality != "snr_db" for link in budgeted_links(survey))


def _follow(survey: Survey, before: Keys) -> None:
    """Shift the stored SNRs, interference and self-interference by the change in link budget from new radios.

    `before` holds the network's top-level settings from before the change of equipment.
    """
    given_as_snr = [link for link in survey.links if link.quality == "snr_db"]
    couplings = survey.keys.get("interference", ()) if budgeted_links(survey) else ()
    coupled_ends = {end for coupling in couplings for end in (coupling.by[0], coupling.link[1])}
    _require_followable(survey, before, {end for link in given_as_snr for end in link.ends} | coupled_ends)
    gain = _BudgetGain(survey, before)
    _follow_snrs(survey, given_as_snr, gain)
    if couplings:
        survey.keys["interference"] = [
            {
                "link": row.link,
                "by": row.by,
                "inr_db": held_to_range(row.inr_db + gain.db(row.by[0], row.link[1]), MIN_INR_DB),
            }
            for row in couplings
        ]
    for site_id, site in survey.sites.items():
        if "self_interference_db" in site.row:
            site.row["self_interference_db"] = held_to_range(
                site.row["self_interference_db"] + gain.db(site_id, site_id)
            )
    old_hz = value_of(before, "carrier_hz")
    stated = [link for link in survey.links if link.quality == "pathloss_db"]
    if stated and old_hz != value_of(survey.keys, "carrier_hz"):
        survey.assume(
            info(
                "path-loss",
                f"Path losses stay as the file gave them for {old_hz / 1e9:g} GHz ({counted(stated, 'link')}). "
                "--propagation models them at the new carrier.",
                (link.ends for link in stated),
            )
        )


class _BudgetGain:
    """The change in the link budget, in dB, between any two sites when the radio equipment is replaced."""

    def __init__(self, survey: Survey, before: Keys) -> None:
        self._old = {name: hardware_under(before, site.row) for name, site in survey.sites.items()}
        self._new = {name: hardware_under(survey.keys, site.row) for name, site in survey.sites.items()}
        self._old_hz = value_of(before, "bandwidth_hz")
        self._new_hz = value_of(survey.keys, "bandwidth_hz")

    def db(self, sender: str, receiver: str) -> float:
        """Return the change in SNR from `sender` to `receiver`, in dB, caused by the new radios."""
        old_db = budget_db(self._old[sender], self._old[receiver], self._old_hz)
        return budget_db(self._new[sender], self._new[receiver], self._new_hz) - old_db


def _require_followable(survey: Survey, before: Keys, sites: set[str]) -> None:
    """Raise `InputError` if new equipment changes the carrier, the absorption or an array at any of `sites`.

    These are the sites with stored SNRs or interference levels. Such values cannot be adjusted for these changes,
    because the propagation paths and beams behind them are not known.
    """
    changes = [
        words
        for key, words in (("carrier_hz", "the carrier"), ("absorption_db_per_km", "the absorption"))
        if abs(value_of(before, key) - value_of(survey.keys, key)) > _SAME_DB
    ]
    rows = (survey.sites[site].row for site in sorted(sites) if site in survey.sites)
    changes += [
        f"the array of {quote(row['id'])}"
        for row in rows
        if hardware_under(before, row).array != hardware_under(survey.keys, row).array
    ]
    if sites and changes:
        raise InputError(
            f"{survey.source}: --profile changes {changes[0]}, and this file's SNRs and couplings can follow only "
            "power, noise, element gain and bandwidth. Generate or convert the network again with this profile. If "
            "the SNRs were measured with it, copy its keys into the file."
        )


def _follow_snrs(survey: Survey, links: list[Link], gain: _BudgetGain) -> None:
    listed = {(*link.ends, *_medium(link)) for link in survey.links}
    for link in links:
        sender, receiver = link.ends
        serves_both_ways = not link.row.get("one_way") and (receiver, sender, *_medium(link)) not in listed
        if serves_both_ways and abs(gain.db(sender, receiver) - gain.db(receiver, sender)) > _SAME_DB:
            back = link.row_back() | {"snr_db": held_to_range(link.row["snr_db"] + gain.db(receiver, sender))}
            survey.links.append(Link(link.place, back))
        link.row["snr_db"] = held_to_range(link.row["snr_db"] + gain.db(sender, receiver))


def _medium(link: Link) -> tuple[bool, ...]:
    return tuple(bool(link.row.get(key)) for key in ("wired", "own_radios", "backup"))
