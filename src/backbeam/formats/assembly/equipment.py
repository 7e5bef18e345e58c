"""The options that change a survey's roles and radios."""

from collections.abc import Mapping

from backbeam.channel.atmosphere import oxygen_db_per_km
from backbeam.common.errors import InputError, quote, suggest
from backbeam.common.text import counted
from backbeam.formats.assembly.link_budget import setting
from backbeam.formats.assembly.mcs import read_mcs
from backbeam.formats.assembly.profiles import PROFILES, profile_keys
from backbeam.formats.parsing.values import label
from backbeam.formats.survey.options import ReadOptions
from backbeam.formats.survey.survey import Survey


def name_donors(survey: Survey, options: ReadOptions) -> None:
    for given in options.donor:
        name = given if given in survey.sites else label(given)
        matches = (
            [survey.sites[name]]
            if name in survey.sites
            else [site for site in survey.sites.values() if name and name in site.other_names]
        )
        if len(matches) != 1:
            raise InputError(f"{survey.source}: --donor: unknown node {quote(name)}. {suggest(name, survey.sites)}")
        matches[0].row["role"] = "donor"


def equip_sites(survey: Survey, options: ReadOptions) -> None:
    if options.users_forward:
        if all(site.row["role"] != "user" for site in survey.sites.values()):
            options.refuse(["users_forward"], survey.source, "the network has no user")
        survey.keys["users_forward"] = True
    if options.fibre_mbps is not None:
        rows = [site.row for site in survey.sites.values()]
        unlimited = [row for row in rows if row["role"] == "donor" and "fibre_mbps" not in row]
        if not unlimited:
            options.refuse(["fibre_mbps"], survey.source, "no donor lacks a fibre rate")
        for row in unlimited:
            row["fibre_mbps"] = float(options.fibre_mbps)
        survey.assumptions.append(f"The fibre of {counted(unlimited, 'donor')} carries {options.fibre_mbps:g} Mb/s.")


def use_profile(survey: Survey, profile: str, overrides: Mapping[str, float] | None = None) -> None:
    keys = profile_keys(profile) | dict(overrides or {})
    if "carrier_hz" in keys:
        keys.setdefault("absorption_db_per_km", oxygen_db_per_km(keys["carrier_hz"]))
    survey.keys |= keys
    name = f"the {profile.lower()} profile" if isinstance(profile, str) and profile.lower() in PROFILES else "a profile"
    absorption_db_per_km = setting(survey, "absorption_db_per_km")
    _restate(
        survey,
        "Radios:",
        f"{name} (--profile), at {setting(survey, 'carrier_hz') / 1e9:g} GHz and "
        f"{setting(survey, 'bandwidth_hz') / 1e6:g} MHz wide"
        + (f", with {absorption_db_per_km:g} dB/km lost to oxygen." if absorption_db_per_km else "."),
    )


def choose_rate_model(survey: Survey, options: ReadOptions, *, is_native: bool) -> None:
    from_snr = any(link.quality != "capacity_mbps" for link in survey.links)
    if options.mcs is not None:
        survey.keys["mcs"] = read_mcs(options.mcs)
        if not from_snr:
            options.refuse(["mcs"], survey.source, "every link is given as a rate")
    if survey.keys.get("mcs") and (options.mcs or options.profile):
        top_mbps = max(scheme["mbps"] for scheme in survey.keys["mcs"])
        _restate(
            survey,
            "Rates:",
            f"from the MCS table, up to {top_mbps:g} Mb/s while a link is on. If the table already allows for a TDD "
            "split, the time that a node listens is counted twice.",
        )
    elif from_snr and not is_native:
        _restate(survey, "Rates:", "Shannon's formula, with no highest modulation. --mcs FILE sets a radio's own.")


def _restate(survey: Survey, topic: str, words: str) -> None:
    """What an earlier conversion assumed on this topic holds no longer."""
    survey.assumptions = [line for line in survey.assumptions if not line.startswith(topic)] + [f"{topic} {words}"]
