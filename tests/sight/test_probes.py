"""`path_profile` and `visible_from` on a made-up street whose one house is known."""

import math

import pytest

import backbeam
from tests.sight.maps import CLEAR, geojson, geotiff, house_m, site_list


@pytest.fixture(params=["buildings", "saved", "surface"])
def street(request, tmp_path):
    if request.param == "surface":
        return backbeam.load(site_list(tmp_path), surface=geotiff(tmp_path / "top.tif", house_m), neighbours=1)
    network = backbeam.load(site_list(tmp_path), buildings=geojson(tmp_path), neighbours=1)
    return backbeam.Network.from_dict(network.to_dict()) if request.param == "saved" else network


def test_a_site_sees_all_that_the_house_leaves_clear_linked_or_not(street):
    seen = {"".join(sorted(site + other)) for site in "ABCU" for other in backbeam.visible_from(street, site)["site"]}
    assert seen == CLEAR and len(street.spec.links) < len(CLEAR)
    near = backbeam.visible_from(street, "B", range_m=50)
    assert (near["site"], near["span_m"]) == (["U"], [30])


def test_a_profile_has_the_house_and_the_fresnel_zone(street):
    profile = backbeam.path_profile(street, "A", "B")
    radius_m = 0.6 * math.sqrt(299_792_458 / street.spec.carrier_hz * 100) / 2
    assert (profile.span_m, profile.radius_m) == pytest.approx((100, radius_m), rel=5e-3)
    assert profile.clearance_m == pytest.approx(6 - 20 - radius_m, abs=0.02)
    assert profile.blocked_span_m == pytest.approx((40, 60), abs=3)
    assert (profile.top_m[5], profile.top_m[60]) == (0, 20) and "from 'A'" in profile.blocked_by
    for link in street.spec.links:
        clear = backbeam.path_profile(street, link.sender, link.receiver)
        assert clear.blocked_by is None and clear.clearance_m == pytest.approx(link.clearance_m, abs=0.011)


def test_no_line_is_called_clear_without_the_obstacles(tmp_path):
    among_rasters = backbeam.load(site_list(tmp_path), surface=geotiff(tmp_path / "top.tif", house_m))
    for network in (backbeam.load(site_list(tmp_path)), backbeam.Network.from_dict(among_rasters.to_dict())):
        with pytest.raises(backbeam.InputError, match="surface") as refusal:
            backbeam.visible_from(network, "A")
        assert refusal.value.code == "sight.needs-obstacles"
    for ends, words in (("Aa", "unknown site"), ("AA", "two sites")):
        with pytest.raises(backbeam.InputError, match=words):
            backbeam.path_profile(among_rasters, *ends)
