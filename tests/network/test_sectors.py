"""Which sector holds a link."""

import itertools
import math

import pytest

from backbeam import Network, Radio, max_weight_schedule
from backbeam.radios.solver import PatternSolver
from tests.radios.networks import (
    star,
)


@pytest.mark.parametrize("keys", [("x_m", "y_m"), ("lon", "lat")])
def test_sectors_follow_bearings(keys):
    places = [(0, 0), (0.1, 1), (-0.1, 1), (1, 0), (0.1, -1), (-0.1, -1)]
    hub, *leaves = (dict(zip(keys, place, strict=True)) for place in places)
    weights = {("hub", str(number)): 1 + number for number in range(5)}
    assert [to for _, to in max_weight_schedule(star(*leaves, hub=hub), weights, "sectorized").links] == ["1", "2", "4"]


def at_bearings(*degrees, names=(), **hardware):
    """A hub whose peers lie at these bearings. The first links have these names for their sectors."""
    nodes = [{"id": "hub", "role": "relay", "x_m": 0, "y_m": 0, "hardware": hardware}]
    nodes += [
        {"id": str(d), "role": "relay", "x_m": math.sin(math.radians(d)), "y_m": math.cos(math.radians(d))}
        for d in degrees
    ]
    links = [
        {"from": "hub", "to": str(d), "snr_db": 10, "from_sector": name}
        for d, name in itertools.zip_longest(degrees, names)
    ]
    return Network.from_dict({"nodes": nodes, "links": links})


@pytest.mark.parametrize(
    ("hardware", "names", "at_once"),
    [
        ({}, (), [80, 170, 280]),
        ({"sectors": 1}, (), [280]),
        ({"sectors": 2}, (), [170, 280]),
        ({"sectors": 12}, (), [50, 80, 170, 280]),
        ({}, ("a",), [50, 80, 170, 280]),
        ({"sectors": 4}, ("a",), [80, 170, 280]),
        ({"sectors": 2}, ("a", "b"), [170, 280]),
        ({"sectors": 1}, ("a",), [280]),
    ],
)
def test_derived_sectors_beside_named_ones(hardware, names, at_once):
    degrees = 50, 80, 170, 280
    weights = {("hub", str(d)): d for d in degrees}
    best = max_weight_schedule(at_bearings(*degrees, names=names, **hardware), weights, "sectorized")
    assert [int(peer) for _, peer in best.links] == at_once


def test_a_single_sector_needs_no_position():
    network = star({}, {}, hub={"hardware": {"sectors": 1}})
    assert max_weight_schedule(network, {("hub", "0"): 1, ("hub", "1"): 2}, "sectorized").weight == 2


def test_a_warning_names_the_crowded_sectors():
    network = at_bearings(0, 10, 20, 80, 90, 100, 180, 190, names="aaa", max_peers=2)
    (notice,) = PatternSolver(network, Radio("sectorized")).notices
    assert (notice.code, notice.level, notice.subjects) == ("sectors.crowded", "warning", ("hub",))
    warning = str(notice)
    assert "hub sector 'a' (3 of 2)" in warning
    assert "hub facing 90° (3 of 2)" in warning
    assert "180" not in warning
    assert not PatternSolver(at_bearings(0, 10, max_peers=2), Radio("sectorized")).notices
