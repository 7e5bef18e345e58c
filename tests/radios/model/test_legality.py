"""An illegal pattern is refused in words."""

import math

import pytest

from backbeam import InputError, Radio
from backbeam.radios.solver import PatternSolver
from tests.radios.networks import (
    star,
)


@pytest.mark.parametrize(
    ("radio", "links", "power", "message"),
    [
        ("mu-mimo", [0, 3], None, "'hub' sends and receives at once, but it is half duplex"),
        ("k-to-one", [0, 1], None, "'hub' sends on 2 links at once, but with k-to-one it can send on at most 1"),
        ("one-to-one", [2, 3], None, "'hub' receives on 2 links"),
        ("sectorized", [0, 1], None, "one sector of 'hub' sends on 2 links"),
        ("point-to-point", [0, 2], None, "'hub' to '0' is on in both directions at once"),
        ("mu-mimo", [0, 0], None, "twice"),
        ("mu-mimo", [4], None, "no link 4"),
        ("mu-mimo", [0.5], None, "link numbers"),
        ("mu-mimo", [0], [1.0], "fixed power 0.5"),
        ("water-filling", [0, 1], [0.6, 0.6], "add up to 1.2"),
        ("water-filling", [0, 1], [0.5, math.nan], "one power from 0 to 1"),
    ],
)
def test_an_illegal_pattern_is_refused_with_its_rule(radio, links, power, message):
    with pytest.raises(InputError, match=message):
        PatternSolver(star({}, {}, from_sector="north"), Radio(radio)).pattern_of(links, power)
