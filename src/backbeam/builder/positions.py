"""The projection of sites from degrees to a plane in metres, and the checks that their degrees are plausible."""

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
    """Check the sites' degrees, and derive metres from them."""
    for _, fault in misplaced_sites(sites):
        raise fault
    project_sites(sites)


def project_sites(sites: Sequence[Site]) -> None:
    """Give the sites `x_m` and `y_m` on a plane around them, unless all that have degrees have metres too."""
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
    """Return the fault of a latitude and longitude that are out of range, or None if they are in range."""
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
    """Yield each site that lies far from the others because it is at 0, 0 or has swapped degrees, with its fault."""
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
    """Keep a large survey on the plane that it has now, whatever sites then move, come or go.

    A reader centres the plane on the median site. Following that would shift every site and building at most edits,
    so that no line of sight could be reused. Lengths on the two planes agree to their rounding, a millimetre.
    """
    if survey.centre is None and len(survey.sites) >= _LEAST_SITES_HELD:
        located = [site for site in survey.sites.values() if "lat" in site.row and not site.is_on_roof]
        if len(located) >= _LEAST_SITES_HELD and not survey.has_moved:
            survey.centre = Plane(_degrees(located)).centre


def place_again(survey: Survey) -> None:
    """Give the sites the metres that a reader would give them, now that some have moved, come or gone."""
    sites = [site for site in survey.sites.values() if not site.is_on_roof]
    new = [site for site in sites if "lat" in site.row and "x_m" not in site.row]
    if survey.centre and all(site.is_projected for site in sites if "x_m" in site.row):
        for _, fault in misplaced_sites(sites):
            raise fault
        _project_on(Plane([survey.centre]), new)
        return
    for site in sites:
        if site.is_projected:
            del site.row["x_m"], site.row["y_m"]
    # A network file may mix metres and degrees, and only its metres then count.
    if survey.origin is not Origin.NETWORK_FILE or not any("x_m" in site.row for site in sites):
        place_on_plane(sites)
