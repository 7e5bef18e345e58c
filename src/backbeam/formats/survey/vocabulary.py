"""The names that other tools give to our attributes and roles. The first that a file has is the one read."""

import re
from collections.abc import Mapping
from unicodedata import normalize

from backbeam.common.errors import InputError, quote, suggest

Vocabulary = Mapping[str, tuple[str, ...]]
_NOT_LETTER_OR_DIGIT = re.compile(r"[\W_]+")


def plain(name: object) -> str:
    """Without case, spaces or punctuation, so that `Height (m)` is `height_m`."""
    return _NOT_LETTER_OR_DIGIT.sub("", normalize("NFKC", str(name)[:200]).casefold())


def _vocabulary(**others: str) -> Vocabulary:
    return {ours: (plain(ours), *map(plain, theirs.split())) for ours, theirs in others.items()}


SITE_ATTRIBUTES = _vocabulary(
    id="name site_name pole_name node_name site_id node_id site node label title hostname feature_id",
    role="site_type type_site node_type type kind folder_role",
    donor="is_donor pop_node is_pop gateway is_gateway",
    lat="latitude base_lat lat_deg latitude_deg lat_dd latitude_n",
    lon="longitude base_lon lng long lon_deg longitude_deg lon_dd longitude_e",
    x_m="easting easting_m east_m",
    y_m="northing northing_m north_m",
    height_m="height install_height site_height antenna_height antenna_height_m height_ft",
    altitude_m="altitude alt alt_m z_m z altitude_ft",
    fibre_mbps="fiber_mbps fibre_gbps fiber_gbps",
    rf_chains="",
    full_duplex="",
    self_interference_db="",
    power_dbm="tx_power_dbm",
    noise_figure_db="",
    status="status_type",
)
LINK_ATTRIBUTES = _vocabulary(
    **{"from": "tx_site tx_site_name tx_site_id from_site from_site_name from_site_id from_id source src tx site1 "
       "site1_name site1_id site_a node_a node1"},
    to="rx_site rx_site_name rx_site_id to_site to_site_name to_site_id to_id target destination dst rx site2 "
    "site2_name site2_id site_b node_b node2",
    pair="sites site_pair link links",
    capacity_mbps="rate_mbps mbps capacity_gbps rate_gbps gbps capacity",
    snr_db="snr estimated_snr_db",
    pathloss_db="pathloss loss_db",
    los="line_of_sight is_los",
    distance_m="length_m distance_km length_km distance length",
    one_way="",
    from_sector="tx_sector",
    to_sector="rx_sector",
    link_type="type",
    status="status_type",
)  # fmt: skip

ROLE_WORDS = {
    plain(word): role
    for role, words in {
        "donor": "donor pop bs base_station iab_donor gateway",
        "relay": "relay dn rn iab_node router",
        "user": "user cn ue client cpe subscriber",
    }.items()
    for word in words.split()
}


def renames_of(pairs: tuple[str, ...]) -> dict[str, str]:
    """Our attribute to the file's, from the `OURS=THEIRS` of --attribute. An empty name reads it from nowhere."""
    ours_by_name = {
        name: ours for known in (LINK_ATTRIBUTES, SITE_ATTRIBUTES) for ours, names in known.items() for name in names
    } | {"x": "x_m", "y": "y_m"}
    renames: dict[str, str] = {}
    for pair in pairs:
        name, equals, theirs = pair.partition("=")
        if not equals:
            raise InputError(f"--attribute {quote(pair)}: write it as OURS=THEIRS, such as snr_db=quality.")
        if plain(name) not in ours_by_name:
            advice = suggest(name, [*SITE_ATTRIBUTES, *LINK_ATTRIBUTES])
            raise InputError(f"--attribute {quote(pair)}: {quote(name)} is not one of backbeam's attributes. {advice}")
        if renames.setdefault(ours_by_name[plain(name)], theirs.strip()) != theirs.strip():
            raise InputError(f"--attribute gives {quote(name)} twice. Keep one.")
    return renames
