"""The reader of ray-traced propagation paths, from which links, beams, SNRs and interference are derived.

The channel between two nodes determines their link's beams and SNR, and the beams determine the interference couplings
between links.
"""

import math
import zipfile
from collections.abc import Callable, Mapping

import numpy as np

from backbeam.builder.assemble import require_donor, set_radios
from backbeam.builder.equipment.shared import describe_profile, describe_rates
from backbeam.builder.freeze import freeze
from backbeam.builder.link_budget import setting
from backbeam.builder.model import Model, model_of_survey
from backbeam.builder.options import DEFAULT_NEIGHBOURS, ReadOptions
from backbeam.builder.plausibility import require_plausible_lengths
from backbeam.builder.rain import record_rain, wanted_rain
from backbeam.builder.survey import Link, Origin, Survey
from backbeam.channel.atmosphere import Rainfall, oxygen_db_per_km
from backbeam.channel.beams import Pair, Paths, link_rows
from backbeam.common.arrays import Ints
from backbeam.common.errors import InputError, require_number
from backbeam.common.notices import info
from backbeam.common.text import counted
from backbeam.network.hardware import line_of_sight_pathloss_db
from backbeam.network.spec import MAX_LINKS, RainSpec
from backbeam.parsing.limits import MAX_PATHS_PER_PAIR, too_many
from backbeam.readers.drafts.draft import Draft
from backbeam.readers.drafts.interpret import survey_of
from backbeam.readers.ray_arrays import ANGLES, Arrays, read_arrays, site_entries

_MOST_ABOVE_FREE_SPACE_DB = 15.0  # as if thirty paths each lost no more than the direct one


def read_rays(archive: zipfile.ZipFile, source: str, options: ReadOptions) -> Model:
    """Return the model of an npz archive of traced paths, with each link's beams, SNR and couplings."""
    others = ("links", "link_mbps", "attribute", "two_way", "propagation", "range_m", "skip_bad_rows", "snap_m")
    options.refuse([*others, "buildings", "surface", "terrain"], source, "the paths give the links")
    of_text = ("role", "keep_status", "drop_status", "encoding", "crs")
    options.refuse(of_text, source, "the file holds arrays with fixed names and values")
    arrays = read_arrays(archive, source)
    survey = survey_of(Draft(source, list(site_entries(arrays, source))), options)
    survey.skips_bad_rows = None
    if len(survey.sites) < len(arrays["ids"]):
        raise InputError(f"{source}: roles: every node must be a donor, a relay or a user.")
    require_donor(survey)
    set_radios(survey, options)
    _use_traced_carrier(survey, arrays, options)
    spec = freeze(survey).spec
    paths = _paths_by_pair(survey, arrays, options)
    linked = _strongest_pairs(survey, paths, options.neighbours or DEFAULT_NEIGHBOURS)
    try:
        rows, couplings = link_rows(spec, paths, interference=True, channels=True, linked=linked)
    except InputError as error:
        raise InputError(f"{source}: {error.message} A lower --neighbours gives fewer links.") from None
    survey.keys["interference"] = couplings
    survey.links = [Link(source, row) for row in rows]
    survey.notices.append(
        info(
            "rays.beams",
            "Beams are each channel's top singular vectors. Nodes without a link still disturb each other."
            + (
                ""
                if "broadside_rad" in arrays
                else " Every array faces along x, and sees behind it as it does in front."
            ),
        )
    )
    describe_rates(survey)
    survey.origin = Origin.RAYS
    return model_of_survey(survey, options)


def _use_traced_carrier(survey: Survey, arrays: Arrays, options: ReadOptions) -> None:
    """Set the network's carrier frequency to the ray tracer's, if the file gives it, overriding the radio profile."""
    if "carrier_hz" in arrays:
        carrier_hz = float(arrays["carrier_hz"])
        require_number(f"{survey.source}: carrier_hz", carrier_hz, at_least=1e8, at_most=1e12)
        survey.keys |= {"carrier_hz": carrier_hz, "absorption_db_per_km": oxygen_db_per_km(carrier_hz)}
        describe_profile(survey, options.profile or "paper")


def _air_loss(survey: Survey, arrays: Arrays, options: ReadOptions) -> Callable[[float], float]:
    """Return the function that gives the loss to oxygen and rain, in dB, for the distance between two nodes."""
    oxygen = setting(survey, "absorption_db_per_km")
    if "positions_m" not in arrays:
        options.refuse(["rain_mm_per_h", "availability"], survey.source, "the file has no positions_m")
        if oxygen:
            survey.notices.append(
                info("rays.no-positions", "Without positions_m, the gains must already include the loss in the air.")
            )
    elif oxygen:
        survey.notices.append(
            info("rays.oxygen", f"Oxygen takes {oxygen:.2f} dB/km off every path, over the straight line.")
        )
    rainfall = Rainfall(wanted_rain(survey, options) or RainSpec(mm_per_h=0.0), setting(survey, "carrier_hz"))
    if rainfall.rain.mm_per_h:
        record_rain(survey, rainfall.rain)
        survey.assume(info("rain", f"{rainfall} weakens every path, over the straight line."))
    return lambda length_m: oxygen * length_m / 1000 + rainfall.loss_db(length_m)


def _paths_by_pair(survey: Survey, arrays: Arrays, options: ReadOptions) -> dict[Pair, Paths]:
    """Return the ray-traced paths of each pair of nodes, and add a link for each pair to `survey`.

    Azimuths are made relative to the broadside of each node's antenna array, and the gains include the attenuation by
    oxygen and rain.
    """
    ids = list(survey.sites)
    broadside_rad = arrays.get("broadside_rad", np.zeros(len(ids)))
    air_loss_db = _air_loss(survey, arrays, options)
    paths = {}
    for (a, b), rows in _rows_by_pair(survey, arrays).items():
        link = Link(f"{survey.source}: gains[{rows[0]}]", {"from": ids[a], "to": ids[b]})
        survey.links.append(link)
        gains, length_m = arrays["gains"][rows].astype(complex), survey.length_m(link) or 0.0
        _require_below_free_space(link, float(np.sum(np.abs(gains) ** 2)), length_m, setting(survey, "carrier_hz"))
        out_rad, out_up_rad, in_rad, in_up_rad = (arrays[name][rows].astype(float) for name in ANGLES)
        gains *= 10 ** (-air_loss_db(length_m) / 20)
        paths[a, b] = Paths(gains, out_rad - broadside_rad[a], out_up_rad, in_rad - broadside_rad[b], in_up_rad)
    require_plausible_lengths(survey)
    return paths


def _rows_by_pair(survey: Survey, arrays: Arrays) -> dict[Pair, Ints]:
    """Return, for each (sender, receiver) pair of nodes, the row indices of its ray-traced paths in `arrays`.

    Channels are reciprocal, so a pair that was traced in both directions is kept in only one.
    """
    nodes = len(survey.sites)
    codes = arrays["sender"].astype(np.int64) * nodes + arrays["receiver"].astype(np.int64)
    distinct, counts = np.unique(codes, return_counts=True)
    if len(distinct) > MAX_LINKS // 2:
        raise too_many(survey.source, MAX_LINKS // 2, "pairs of nodes")
    if counts.max() > MAX_PATHS_PER_PAIR:
        raise too_many(survey.source, MAX_PATHS_PER_PAIR, "paths between two nodes")
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    listed = {divmod(code, nodes): rows for code, rows in zip(distinct.tolist(), groups, strict=True)}
    kept = {(a, b): rows for (a, b), rows in listed.items() if a < b or (b, a) not in listed}
    if twice := len(listed) - len(kept):
        survey.notices.append(
            info(
                "rays.reciprocal",
                f"Channels are reciprocal: of {counted(twice, 'pair')} traced both ways, the paths from the node that "
                "comes first in ids are used.",
            )
        )
    return kept


def _strongest_pairs(survey: Survey, paths: Mapping[Pair, Paths], neighbours: int) -> list[Pair]:
    """Return the node pairs to link: each node with the `neighbours` donors and relays that it hears most strongly.

    The number of interference couplings grows with the square of the number of links, so not every ray-traced pair can
    have a link.
    """
    is_hub = [site.row["role"] != "user" for site in survey.sites.values()]
    chosen_by = [0] * len(is_hub)
    linked = set()
    for pair in sorted(paths, key=lambda pair: -np.linalg.norm(paths[pair].gains)):
        for node, other in (pair, pair[::-1]):
            if is_hub[other] and chosen_by[node] < neighbours:
                chosen_by[node] += 1
                linked.add(pair)
    survey.notices.append(
        info(
            "rays.strongest",
            f"Each node links to up to {neighbours} donors and relays, those with the strongest paths (--neighbours): "
            f"{len(linked)} of {counted(paths, 'traced pair')}.",
        )
    )
    return sorted(linked)


def _require_below_free_space(link: Link, power_gain: float, length_m: float, carrier_hz: float) -> None:
    above_db = 10 * math.log10(power_gain or 1e-300) + line_of_sight_pathloss_db(length_m, carrier_hz)
    if above_db > _MOST_ABOVE_FREE_SPACE_DB:
        raise InputError(
            f"{link.place}: {link} has a path loss {above_db:.0f} dB below free space over {max(length_m, 1):.0f} m at "
            f"{carrier_hz / 1e9:g} GHz. Give unnormalised gains between isotropic antennas, and the right carrier_hz."
        )
