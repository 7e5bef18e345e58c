"""The reader of shapefiles and GeoPackages, whose points become sites and whose lines become links."""

from collections.abc import Iterable
from functools import cache
from typing import Any

from backbeam.common.errors import listing, quote
from backbeam.common.notices import info
from backbeam.parsing import units
from backbeam.parsing.entries import Entry
from backbeam.parsing.geometry.projection import FallbackSystem, ToLonLat, defined_system, warn_of_datum
from backbeam.parsing.geometry.shapes import geojson_shapes
from backbeam.parsing.layers import Layer, uncut_names
from backbeam.parsing.text import plain
from backbeam.parsing.words.vocabulary import LINK_ATTRIBUTES, SITE_ATTRIBUTES, names_a_link
from backbeam.readers.drafts.draft import Draft

_UNITS_SPELT = ("mbps", "gbps", "m", "km", "ft", "feet", "dbm", "db", "dbi", "ghz", "mhz")


def read_layers(layers: Iterable[Layer], source: str, fallback: FallbackSystem) -> Draft:
    """Read GIS layers into a draft. A layer's name may give a role, a status or a medium, as a KML folder's does."""
    draft = Draft(source)
    for layer in layers:
        if not any(shape is not None for shape in layer.geometries) and not names_a_link(layer.columns):
            draft.notices.append(
                info(
                    "file.unread-layer", f"The layer {quote(layer.name)} has neither shapes nor links, and is not read."
                )
            )
            continue
        to_lon_lat: ToLonLat = fallback
        if layer.crs is not None:
            to_lon_lat = defined_system(layer.crs) or fallback.instead_of(layer.crs, source)
        columns = _with_whole_names(layer, draft) if layer.is_shapefile else layer.columns
        for row, shape in enumerate(layer.geometries):
            place = f"{source}, layer {quote(layer.name)}, feature {row + 1}"
            entry = Entry(place, {name: cells[row] for name, cells in columns.items()}, folders=(layer.name,))
            with draft.faults:
                is_empty = shape is None or shape.is_empty
                draft.add_feature(
                    entry, None if is_empty else geojson_shapes(shape.__geo_interface__, to_lon_lat, place)
                )
        warn_of_datum(to_lon_lat, source, draft.notices)
    draft.close_map()
    return draft


def _with_whole_names(layer: Layer, draft: Draft) -> dict[str, list[Any]]:
    """Return a shapefile's columns, with the names that the format truncated to ten characters restored.

    A name is restored only if it matches exactly one of backbeam's attributes. A notice of this is added to `draft`.
    """
    known = _known_names(of_links=any(shape is not None and shape.length for shape in layer.geometries))
    whole = {}
    for column in layer.columns:
        meanings = [known[name] for name in uncut_names(column, known)]
        if len({ours for ours, _ in meanings}) == 1 and plain(column) not in known:
            whole[column] = meanings[0][1]
    if whole:
        readings = listing((f"{quote(column)} as {name}" for column, name in whole.items()), str)
        draft.notices.append(info("columns.truncated-names", f"Names that the shapefile cut short: {readings}."))
    return {whole.get(column, column): cells for column, cells in layer.columns.items()}


@cache
def _known_names(*, of_links: bool) -> dict[str, tuple[str, str]]:
    """Return (attribute, full spelling) for each known column name of sites or of links, with and without a unit."""
    known: dict[str, tuple[str, str]] = {}
    for ours, names in (LINK_ATTRIBUTES if of_links else SITE_ATTRIBUTES).items():
        dimension = units.dimension_of(ours)
        for name in names:
            known.setdefault(name, (ours, ours if name == names[0] else name))
            for unit in _UNITS_SPELT if dimension and name != names[0] else ():
                if dimension and dimension.unit(unit):
                    known.setdefault(name + unit, (ours, f"{name}_{unit}"))
    return known
