"""Projecting the sites' latitudes and longitudes to a plane in metres, and checking them for plausibility."""

from collections.abc import Iterator, Sequence
from statistics import median_low

from backbeam.builder.survey import Origin, Site, Survey
from backbeam.common.errors import InputError
from backbeam.parsing.faults import BadRowError, FaultKind
from backbeam.parsing.geometry.projection import LonLat, Plane

_LEAST_SITES_HELD = 200  # with fewer, all lines of sight are redone in a moment
_SAME_REGION_DEG = 1.0
_NEARER_WHEN_SWAPPED = 10.0  # times
_SWAPPED = "Latitude and longitude look swapped"
MISPLACED = FaultKind("site", "with a position that cannot be right")


def place_on_plane(sites: Sequence[Site]) -> None:
    """Check the sites' latitudes and longitudes for plausibility, and project them to `x_m` and `y_m`."""
    _refuse_misplaced(sites)
    project_sites(sites)


def _refuse_misplaced(sites: Sequence[Site]) -> None:
    """Raise the error of the first site whose position cannot be right."""
    for _, fault in misplaced_sites(sites):
        raise fault


def project_sites(sites: Sequence[Site]) -> None:
    """Set `x_m` and `y_m` by projecting the sites' latitudes and longitudes to a local plane.

    Nothing changes if every site with a latitude already has `x_m`.
    """
    located = [site for site in sites if "lat" in site.row]
    if all("x_m" in site.row for site in located):
        return
    for site in sites:
        if "x_m" in site.row and "lat" not in site.row:
            raise InputError(f"{site.place}: this site is in metres, and others are in degrees. Use one for all.")
    _project_on(Plane(_degrees(located)), located)


def _degrees(sites: Sequence[Site]) -> list[LonLat]:
    return [(site.row["lon"], site.row["lat"]) for site in sites]


def _project_on(plane: Plane, sites: Sequence[Site]) -> None:
    for site, (x_m, y_m) in zip(sites, plane.metres(_degrees(sites)).round(3).tolist(), strict=True):
        site.row |= {"x_m": x_m, "y_m": y_m}
        site.is_projected = True


def off_the_earth(place: str, lat: float, lon: float) -> BadRowError | None:
    """Return an error if the latitude or longitude is out of range, and otherwise None."""
    if abs(lat) <= 90 and abs(lon) <= 180:
        return None
    advice = (
        f"{_SWAPPED}. Swap them, or add --attribute lat=lon --attribute lon=lat with the file's names for them."
        if abs(lat) <= 180 and abs(lon) <= 90
        else "Correct it. If these are metres, name them x_m and y_m."
    )
    kind = MISPLACED._replace(advice=advice)
    return BadRowError(place, f"latitude {lat:.10g}, longitude {lon:.10g} is not on Earth.", kind)


def misplaced_sites(sites: Sequence[Site]) -> Iterator[tuple[Site, BadRowError]]:
    """Yield (site, error) for each outlying site that is at (0, 0) or has its latitude and longitude swapped."""
    located = [(site, complex(site.row["lat"], site.row["lon"])) for site in sites if "lat" in site.row]
    surveyed = [at for _, at in located if at]
    if not surveyed:
        return
    middle = complex(median_low(at.real for at in surveyed), median_low(at.imag for at in surveyed))
    for site, at in located:
        if abs(at - middle) <= _SAME_REGION_DEG:
            continue
        name = repr(site.row["id"][:80]) if site.row["id"] else "this site"
        if not at:
            words = f"{name} is at 0, 0, far from the other sites. Give its position, or leave both figures empty."
            yield site, BadRowError(site.place, words, MISPLACED)
        elif abs(at - middle) > _NEARER_WHEN_SWAPPED * abs(complex(at.imag, at.real) - middle):
            words = f"latitude {at.real:.10g}, longitude {at.imag:.10g} is far from the other sites."
            yield site, BadRowError(site.place, f"{words} {_SWAPPED} here. Swap them.", MISPLACED)


def hold_plane(survey: Survey) -> None:
    """Fix the centre of a large network's map projection, so that later edits to its sites do not shift it.

    The projection is normally centred on the median site. Recentring would change the coordinates of every site and
    building after most edits, so no line of sight could be reused. Lengths in the two projections agree to within their
    rounding, a millimetre.
    """
    if survey.centre is None:
        located = [site for site in survey.sites.values() if "lat" in site.row and not site.is_on_roof]
        if len(located) >= _LEAST_SITES_HELD and not survey.has_moved:
            survey.centre = Plane(_degrees(located)).centre


def place_again(survey: Survey) -> None:
    """Recompute the sites' projected `x_m` and `y_m` after sites have been moved, added or removed.

    The result is the same as from reading the edited file, unless `hold_plane` has fixed the projection.
    """
    sites = [site for site in survey.sites.values() if not site.is_on_roof]
    new = [site for site in sites if "lat" in site.row and "x_m" not in site.row]
    if survey.centre and all(site.is_projected for site in sites if "x_m" in site.row):
        _refuse_misplaced(sites)
        _project_on(Plane([survey.centre]), new)
        return
    for site in sites:
        if site.is_projected:
            del site.row["x_m"], site.row["y_m"]
    # A network file may mix metres and degrees, and only its metres then count.
    if survey.origin is not Origin.NETWORK_FILE or not any("x_m" in site.row for site in sites):
        place_on_plane(sites)
