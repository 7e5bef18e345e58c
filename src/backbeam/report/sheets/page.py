"""The sheets of sectors and links as sections of a report."""

from collections.abc import Iterator

from backbeam.common.tables import TextTable
from backbeam.common.text import format_rate
from backbeam.report.page.listing import Columns, listing_table
from backbeam.report.page.page import Block
from backbeam.report.sheets.sheets import Row, Sheets

_DEGREES = "{:.1f}°".format
_SECTOR_COLUMNS: Columns = {
    "Site": ("site", str),
    "Sector": ("sector", str),
    "Role": ("role", str),
    "State": ("new", lambda is_new: "new" if is_new else "stands"),
    "Height": ("height_m", "{:.1f} m".format),
    "Azimuth": ("azimuth_deg", _DEGREES),
    "Tilt": ("tilt_deg", "{:+.1f}°".format),
    "Scan range": ("scan_deg", "{:g}°".format),
    "Channel": ("channel", str),
    "Polarity": ("polarity", lambda polarity: "1 (odd)" if polarity else "0 (even)"),
    "Links": ("links", str),
}
_LINK_COLUMNS: Columns = {
    "From": ("from", str),
    "To": ("to", str),
    "Kind": ("kind", str),
    "Length": ("length_m", "{:,.0f} m".format),
    "Bearings": ("bearings", str),
    "Slope": ("slope_deg", "{:+.1f}°".format),
    "Level": ("rx_dbm", "{:.1f} dBm".format),
    "MCS": ("mcs", str),
    "Rate": ("rate_bps", format_rate),
    "Clearance": ("clearance_m", "{:.1f} m".format),
    "Link up": ("availability", str),
    "Load met": ("load_availability", str),
}


def sheet_sections(sheets: Sheets | None) -> Iterator[Block]:
    """Yield a report's sections with the sheet of sectors and the sheet of links, if there are any sectors."""
    if not sheets or not sheets.sector_rows:
        return
    caption = f"{_north_words(sheets)} {_height_words(sheets)} A tilt is upward."
    yield _with_text_columns(listing_table("Sectors", sheets.sector_rows, _SECTOR_COLUMNS, caption=caption))
    if sheets.link_rows:
        rows = sorted(sheets.link_rows, key=lambda row: (_order(row, "load_"), _order(row, "")))
        shown = [_shown(row) for row in rows]
        yield _with_text_columns(listing_table("Link sheet", shown, _LINK_COLUMNS, caption=_link_caption(sheets)))


def _with_text_columns(table: TextTable) -> TextTable:
    return table._replace(
        text_columns=len({"Site", "Sector", "Role", "State", "From", "To", "Kind"} & {*table.headers})
    )


def _order(row: Row, kind: str) -> float:
    """Return a link's availability for sorting: one under the method's range comes first, and an unknown one last."""
    percent = row[f"{kind}availability_percent"]
    return (0.0 if row[f"{kind}availability_note"] else 100.0) if percent is None else percent


def _shown(row: Row) -> Row:
    """Return a row of the link sheet with the cells that the report puts together from several columns."""
    kinds = [row["medium"]] * (row["medium"] != "radio") + ["standby"] * row["standby"]
    kinds += [row["fault"]] if row["fault"] else []
    shown = row | {end: f"{row[end]} / {row[f'{end}_sector']}" for end in ("from", "to") if row[f"{end}_sector"]}
    shown["kind"] = ", ".join(kinds) or None
    if row["bearing_deg"] is not None:
        shown["bearings"] = f"{row['bearing_deg']:.1f}°, {row['reverse_bearing_deg']:.1f}°"
    for kind in ("", "load_"):
        percent, note = row[f"{kind}availability_percent"], row[f"{kind}availability_note"]
        shown[f"{kind}availability"] = f"{'≥ ' * bool(note)}{percent:g}%" if percent else note
    return shown


def _north_words(sheets: Sheets) -> str:
    if all(node.lat is None for node in sheets.network.spec.nodes):
        return "Azimuths are clockwise from the y axis, which is taken as north: the sites have no latitudes."
    turn_deg = abs(sheets.installation.convergence_deg).max()
    turned = f", which is up to {turn_deg:.1f}° from the y axis of the map and the network file" if turn_deg else ""
    return f"Azimuths are clockwise from true north{turned}. A compass needs its declination."


def _height_words(sheets: Sheets) -> str:
    spec = sheets.network.spec
    if any(node.ground_m is not None for node in spec.nodes):
        return "Heights are above each site's ground_m: the terrain, or without one the surface."
    datum = {"ground": "the ground", "sea": "sea level", "ellipsoid": "the WGS 84 ellipsoid"}[spec.elevations_above()]
    return f"Heights are above {datum}."


def _link_caption(sheets: Sheets) -> str:
    source = "the network's" if sheets.budgets.rain else "assumed; --rain-mm-per-h sets it"
    words = (
        "The least available come first. Level, MCS and rate are from the first site to the second, at full power, in "
        "clear air and with no interference. “Link up” is the share of the year in which rain leaves the lowest MCS, "
        f"both ways, by ITU-R P.530 with {sheets.climate.mm_per_h:g} mm/h for 0.01% of the time ({source})."
    )
    if (loads := sheets.budgets.loads) and any(row["load_margin_db"] is not None for row in sheets.link_rows):
        load = "the guaranteed rates" if loads.are_guarantees else "all that the plan carries"
        words += f" “Load met” is the share in which it leaves enough for {load}, in the airtime that the link can get."
    return words
