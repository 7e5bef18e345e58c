"""How good each link is, where the file does not say or the user asks for a model; and rain."""

from collections.abc import Sequence

import numpy as np

from backbeam.channel.atmosphere import rain_db_per_km
from backbeam.common.errors import InputError
from backbeam.common.text import counted
from backbeam.formats.survey.options import ReadOptions
from backbeam.formats.survey.survey import Link, Survey
from backbeam.network.hardware import line_of_sight_pathloss_db
from backbeam.network.spec import NetworkSpec

MAX_PATHLOSS_DB = 200.0  # as in the paper, no link exists beyond it
_HEIGHTS_M = {"umi": {"donor": 10.0, "relay": 10.0, "user": 1.5}, "uma": {"donor": 25.0, "relay": 10.0, "user": 1.5}}


def setting(survey: Survey, key: str) -> float:
    return survey.keys.get(key, NetworkSpec.model_fields[key].default)


def give_rates(survey: Survey, options: ReadOptions) -> None:
    if options.link_mbps is None:
        return
    bare = [link for link in survey.links if link.quality is None]
    if not bare:
        options.refuse(["link_mbps"], survey.source, "every link has its own SNR, path loss or rate")
    for link in bare:
        link.row["capacity_mbps"] = float(options.link_mbps)
    survey.assumptions.append(f"A link with no figure of its own carries {options.link_mbps:g} Mb/s ({len(bare)}).")


def require_lengths(survey: Survey, also: str = "") -> None:
    for link in survey.links:
        if link.quality is None and survey.length_m(link) is None:
            raise InputError(
                f"{link.place}: nothing gives the quality of {link}. Add --link-mbps N, or give it snr_db, "
                f"pathloss_db or capacity_mbps (--attribute maps other names), or {survey.position_advice}.{also}"
            )


def model_links(survey: Survey, options: ReadOptions) -> None:
    """Give a path loss to each link that has only a length. Format 1 does that itself for a plain line of sight."""
    bare = [link for link in survey.links if link.quality is None]
    if not bare:
        options.refuse(["propagation"], survey.source, "every link has an SNR or a rate")
        return
    plain = options.propagation is None and all(
        link.los is not False and survey.span_m(link) is not None for link in bare
    )
    lengths_m = np.array([survey.length_m(link) for link in bare], dtype=float)
    if plain:
        losses_db = np.array([line_of_sight_pathloss_db(m, setting(survey, "carrier_hz")) for m in lengths_m.tolist()])
        survey.assumptions.append(
            f"Path loss: links with no SNR, path loss or rate ({len(bare)}) are in line of sight, and lose what free "
            "space does over their length. Both arrays give their full gain."
        )
    else:
        losses_db = _mean_pathloss_db(survey, bare, lengths_m, options.propagation or "nyu")
    losses_db += setting(survey, "absorption_db_per_km") * lengths_m / 1000
    if not plain:
        for link, loss_db in zip(bare, losses_db.round(3).tolist(), strict=True):
            link.row["pathloss_db"] = loss_db
    if lost := {id(link) for link, loss_db in zip(bare, losses_db, strict=True) if loss_db > MAX_PATHLOSS_DB}:
        survey.links = [link for link in survey.links if id(link) not in lost]
        survey.assumptions.append(f"Left out for losing over {MAX_PATHLOSS_DB:g} dB: {counted(lost, 'link')}.")
    if close := np.count_nonzero(lengths_m < 1):
        survey.assumptions.append(f"A link whose ends are at one spot is 1 m long ({close}).")


def _mean_pathloss_db(survey: Survey, links: Sequence[Link], lengths_m: np.ndarray, name: str) -> np.ndarray:
    from backbeam.channel.propagation import propagation

    model = propagation(name, setting(survey, "carrier_hz"))
    heights_m = np.zeros((len(links), 2))
    if name in _HEIGHTS_M:
        heights_m = _heights_m(survey, links, name)
        spans_m = np.array([survey.span_m(link) for link in links], dtype=float)
        lengths_m = np.where(np.isnan(spans_m), lengths_m, spans_m)
    geometry = (lengths_m, heights_m[:, 0], heights_m[:, 1])
    if survey.lists_links or name == "free-space":
        clear = np.array([link.los is not False for link in links], dtype=float)
        unstated = sum(link.los is None for link in links)
        sight = f"{clear.sum():.0f} in line of sight" + (f", {unstated} of them for want of `los`" if unstated else "")
        if name == "free-space" and not clear.all():
            sight += "; this model has no loss for the others"
    else:
        clear, sight = model.los_probability(*geometry), "weighted in dB by the chance of a line of sight"
    survey.assumptions.append(
        f"Path loss: the mean of the {name} model (--propagation) for {counted(links, 'link')}, {sight}. "
        "Both arrays give their full gain."
    )
    return clear * model.mean_pathloss_db(*geometry, True) + (1 - clear) * model.mean_pathloss_db(*geometry, False)


def _heights_m(survey: Survey, links: Sequence[Link], name: str) -> np.ndarray:
    """Shape (links, 2): above the ground."""
    usual_m = _HEIGHTS_M[name]
    known_m = {
        site_id: site.row["height_m"]
        for site_id, site in survey.sites.items()
        if "height_m" in site.row and not survey.heights_are_altitudes
    }
    if len(known_m) < len(survey.sites):
        listed = ", ".join(f"{role}s {height_m:g} m" for role, height_m in usual_m.items())
        survey.assumptions.append(f"Heights above the ground, where the file has none: {listed}.")
    height_m = {site_id: usual_m[site.row["role"]] for site_id, site in survey.sites.items()} | known_m
    return np.array([[height_m[end] for end in link.ends] for link in links])


def add_rain(survey: Survey, options: ReadOptions) -> None:
    if options.rain_mm_per_h is None:
        return
    db_per_km = rain_db_per_km(options.rain_mm_per_h, setting(survey, "carrier_hz"))
    wet = [link for link in survey.links if link.quality != "capacity_mbps"]
    if not wet:
        options.refuse(["rain_mm_per_h"], survey.source, "every link is given as a rate")
    for link in wet:
        length_m = survey.length_m(link)
        if length_m is None:
            raise InputError(
                f"{link.place}: --rain-mm-per-h needs the length of {link}. Leave it out, or {survey.position_advice}."
            )
        # A link that the rain drowns stays within the range of format 1.
        if link.quality == "snr_db":
            link.row["snr_db"] = max(link.row["snr_db"] - db_per_km * length_m / 1000, -200.0)
        elif link.quality == "pathloss_db":
            link.row["pathloss_db"] = min(link.row["pathloss_db"] + db_per_km * length_m / 1000, 300.0)
    survey.keys["absorption_db_per_km"] = setting(survey, "absorption_db_per_km") + db_per_km
    spared = {"links given as a rate": len(wet) < len(survey.links), "couplings": survey.keys.get("interference")}
    survey.assumptions.append(
        f"Rain of {options.rain_mm_per_h:g} mm/h takes {db_per_km:.2f} dB/km off {counted(wet, 'link')}"
        + "".join(f"; {what} stay as they are" for what, applies in spared.items() if applies)
        + "."
    )
