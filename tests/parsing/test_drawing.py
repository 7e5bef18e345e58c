import pytest

from backbeam import load
from tests.readers.samples import feature, folder, geojson, kml, line, links_of, placemark, point, refusal, said

A, B, C = (9, 45), (9, 45.002), (9.003, 45.002)
PINS = [placemark(name, point(*at)) for name, at in zip("ABC", (A, B, C), strict=True)]


def drawn(write, *marks, **options):
    return links_of(load(write("a.kml", kml(*PINS, *marks)), donor="A", **options))


def test_a_line_that_reaches_no_site_gives_no_links_unasked(write):
    path = write("a.kml", kml(*PINS, placemark("road", line((9.1, 45), (9.1, 45.1)))))
    assert "No line joins two sites" in refusal(path, donor="A")
    assert list(links_of(load(path, donor="A", range_m=230))) == [("A", "B")]


def test_a_far_bend_is_only_the_way_it_is_drawn(write):
    assert list(drawn(write, placemark("", line(A, (8.99, 45.001), B, C)))) == [("A", "B"), ("B", "C")]


def test_a_cable_does_not_stop_at_a_site_that_it_passes(write):
    duct = folder("Fibre", placemark("", line(A, (8.999, 45.001), (9.0001, 45.002), C)))
    assert drawn(write, duct) == {("A", "C"): {"wired": True}}


def test_a_line_to_a_site_that_is_left_out_does_not_snap_to_its_neighbour(write):
    old = placemark("old", point(9.0002, 45.002), status="removed")
    assert list(drawn(write, old, placemark("", line(A, (9.0002, 45.002))), placemark("", line(A, C)))) == [("A", "C")]


def test_a_pin_with_a_line_of_its_own(write):
    def both(name, at, *vertices, **data):
        return placemark(name, f"<MultiGeometry>{point(*at)}{line(*vertices)}</MultiGeometry>", **data)

    label = both("hop", (9, 45.001), A, B, capacity_mbps=7)
    at_a_site = both("hop 2", B, B, C, capacity_mbps=8)
    uplink = both("D", (9.003, 45), (9.003, 45), A)
    callout = both("E", (9.006, 45), (9.006, 45), (9.0065, 45))
    assert drawn(write, label, at_a_site, uplink, callout) == {
        ("A", "B"): {"capacity_mbps": 7},
        ("B", "C"): {"capacity_mbps": 8},
        ("D", "A"): {},
    }


def test_lines_alone_meet_at_their_sites(write):
    lines = geojson(feature("LineString", [A, B]), feature("LineString", [(9.0001, 45.002), C]))
    assert list(links_of(load(write("a.geojson", lines), donor="site-1"))) == [
        ("site-1", "site-2"),
        ("site-2", "site-3"),
    ]


@pytest.mark.parametrize(
    "name",
    ["urn:ogc:def:crs:EPSG:6.18:3857", "http://www.opengis.net/def/crs/EPSG/0/3857", "ESRI:102100", "EPSG:900913"],
)
def test_ways_to_name_a_coordinate_system(write, name):
    crs = {"type": "name", "properties": {"name": name}}
    text = geojson(feature("Point", [1001875.417, 5621521.486], role="donor"), crs=crs)
    node = load(write("a.geojson", text)).spec.nodes[0]
    assert (node.lon, node.lat) == pytest.approx((9, 45))


def test_well_known_text(write):
    rows = [
        "wkt_geom;name;mbps",
        "Point Z (9 45 120);A;",
        "MultiPoint ((9 45.002));B;",
        '"SRID=3857;POINT(1002209.4 5621836.4)";C;',
        "MULTILINESTRING ((9 45, 9 45.002), (9 45.002, 9.003 45.002));;40",
        "POLYGON ((9 45, 9 46, 8 45, 9 45));field;",
    ]
    network = load(write("a.csv", "\n".join(rows)), donor="A")
    assert links_of(network) == {("A", "B"): {"capacity_mbps": 40}, ("B", "C"): {"capacity_mbps": 40}}
    assert network.spec.nodes[0].height_m == 120
    assert "1 feature with neither a point nor a line" in said(network)


def test_crs_leaves_a_file_in_degrees_alone(write):
    sites = write("a.geojson", geojson(feature("Point", [9, 0], role="donor"), feature("Point", [9, 0.001])))
    links = write("b.geojson", geojson(feature("LineString", [[500_000, 0], [500_000, 110.5]])))
    assert list(links_of(load(sites, links=links, crs="EPSG:32632"))) == [("site-1", "site-2")]
    assert "--crs does not apply" in refusal(sites, crs="EPSG:32632")


def test_well_known_text_in_metres_needs_its_system(write):
    path = write("a.csv", "WKT,type\nPOINT (500000 0),POP\n")
    assert "--crs EPSG:25832" in refusal(path)
    assert load(path, crs="EPSG:32632").spec.nodes[0].lon == pytest.approx(9)
