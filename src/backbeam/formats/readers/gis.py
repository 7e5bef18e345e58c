"""Shapefiles and GeoPackages: a point is a site and a line is a link. A layer's name counts as a folder's does."""

from collections.abc import Iterable

from backbeam.common.errors import quote
from backbeam.formats.geometry.projection import FallbackSystem, ToLonLat, defined_system, warn_of_datum
from backbeam.formats.geometry.shapes import geojson_shapes
from backbeam.formats.parsing.layers import Layer
from backbeam.formats.survey.draft import Draft, Entry
from backbeam.formats.words.vocabulary import LINK_ATTRIBUTES, SITE_ATTRIBUTES, names_a_link

_DBASE_NAME_CHARS = 10
_LONG_NAMES = (*SITE_ATTRIBUTES, *LINK_ATTRIBUTES, "capacity_gbps", "distance_km", "demand_mbps")
# A shapefile cuts its columns' names short.
_UNCUT = {name[:_DBASE_NAME_CHARS]: name for name in _LONG_NAMES if len(name) > _DBASE_NAME_CHARS}


def read_layers(layers: Iterable[Layer], source: str, fallback: FallbackSystem) -> Draft:
    draft = Draft(source)
    for layer in layers:
        if not any(shape is not None for shape in layer.geometries) and not names_a_link(layer.columns):
            draft.assumptions.append(f"The layer {quote(layer.name)} has neither shapes nor links, and is not read.")
            continue
        to_lon_lat: ToLonLat = fallback
        if layer.crs is not None:
            to_lon_lat = defined_system(layer.crs) or fallback.instead_of(layer.crs, source)
        columns = {
            _UNCUT.get(name.lower(), name) if layer.is_shapefile else name: cells
            for name, cells in layer.columns.items()
        }
        for row, shape in enumerate(layer.geometries):
            place = f"{source}, layer {quote(layer.name)}, feature {row + 1}"
            entry = Entry(place, {name: cells[row] for name, cells in columns.items()}, folders=(layer.name,))
            with draft.faults:
                is_empty = shape is None or shape.is_empty
                draft.add_feature(
                    entry, None if is_empty else geojson_shapes(shape.__geo_interface__, to_lon_lat, place)
                )
        warn_of_datum(to_lon_lat, source, draft.assumptions)
    draft.close_map()
    return draft
