import itertools
import re
from collections import defaultdict

import numpy as np
import pytest

import backbeam
from backbeam import InputError, Network, Radio
from tests.planning import reference
from tests.planning.documents import OBJECTIVES, chain, limited_document, line, mixed_document
from tests.support import case, case_document, optimum_bps


@pytest.mark.parametrize("name", ["cell-1", "cell-2", "cell-3"])
def test_eighty_slots_keep_98_percent_with_each_pattern_spread_evenly(name):
    frame = backbeam.schedule(case(name), slots=80)
    result, times = frame.to_dict(), defaultdict(list)
    assert len(result["slots"]) == 80
    assert frame.fair_rate_bps >= 0.98 * optimum_bps(name, "--radio mu-mimo")
    reference.assert_feasible(case_document(name), Radio(), result)
    for slot, pattern in enumerate(result["slots"]):
        times[str(pattern)].append(slot)
    assert all(np.diff([*slots, slots[0] + 80]).max() <= 2 * 80 / len(slots) + 2 for slots in times.values())


@pytest.mark.parametrize("slots", range(4, 12))
def test_a_line_gets_the_best_split_of_its_slots(slots):
    splits = (split for split in itertools.product(range(1, slots), repeat=4) if sum(split) == slots)
    best_bps = max((min(3 * a, b) * min(3 * c, d)) ** 0.5 for a, b, c, d in splits) * 1e9 / slots
    assert backbeam.schedule(case("line"), "one-to-one", slots=slots).fair_rate_bps == pytest.approx(best_bps, rel=1e-6)


@pytest.mark.parametrize(
    "radio", [Radio("water-filling"), Radio(interference=True), Radio(rf_chains=2, full_duplex=True)], ids=str
)
def test_other_radios_get_feasible_frames(radio):
    frame = backbeam.schedule(case("interference-1"), radio, slots=40)
    assert 0.95 < frame.share_of_optimum <= 1 + frame.plan.gap
    reference.assert_feasible(case_document("interference-1"), radio, frame.to_dict())


@pytest.mark.parametrize("objective", OBJECTIVES, ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_frames_honour_objectives_and_limits(seed, objective):
    document = limited_document(seed)
    frame = backbeam.schedule(Network.from_dict(document), slots=200, objective=objective)
    assert 0.95 < frame.share_of_optimum <= 1 + frame.plan.gap + 1e-9
    assert frame.guarantee_fraction >= 1 - 1e-9
    reference.assert_feasible(document, Radio(), frame.to_dict())


def test_a_frame_too_coarse_for_a_guarantee_says_so():
    frame = backbeam.schedule(Network.from_dict(line(min_mbps=600)), "one-to-one", slots=4)
    assert frame.guarantee_fraction == pytest.approx(250 / 600, rel=1e-3)
    assert "Use more slots" in frame.warnings[0]


@pytest.mark.parametrize(("name", "radio", "slots"), [("line", "one-to-one", 3), ("cell-1", "mu-mimo", 1)])
def test_too_few_slots_are_refused_with_a_number_that_is_enough(name, radio, slots):
    with pytest.raises(InputError, match="too few slots") as refusal:
        backbeam.schedule(case(name), radio, slots=slots)
    enough = int(re.search(r"(\d+) are enough", str(refusal.value))[1])
    assert backbeam.schedule(case(name), radio, slots=enough).fair_rate_bps > 0


def test_a_frame_is_held_to_the_guarantees_as_its_plan_lowered_them():
    frame = backbeam.schedule(Network.from_dict(line(min_mbps=5000)), Radio(full_duplex=True), slots=3)
    assert frame.guarantee_fraction == pytest.approx(frame.plan.guarantee_fraction, rel=1e-4)
    assert frame.share_of_optimum == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("restrictions", [{}, {"fixed_tdd": 0.7}, {"fixed_tdd": 0.4, "single_parent": True}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_frames_of_mixed_networks_obey_the_restrictions(seed, restrictions):
    document = mixed_document(seed)
    frame = backbeam.schedule(Network.from_dict(document), slots=100, **restrictions)
    assert 0.95 < frame.share_of_optimum <= 1 + frame.plan.gap + 1e-9
    reference.assert_feasible(document, Radio(), frame.to_dict())


def test_fixed_tdd_is_rounded_to_whole_slots_that_follow_each_other():
    frame = backbeam.schedule(Network.from_dict(chain({"capacity_mbps": 1000})), slots=10, fixed_tdd=0.68)
    assert [slot["sending_polarity"] for slot in frame.to_dict()["slots"]] == [0] * 7 + [1] * 3
    assert frame.flow_rate_bps == pytest.approx([700e6, 300e6]) and "7 of 10" in frame.warnings[0]


def test_a_network_of_wires_alone_has_an_empty_frame():
    frame = backbeam.schedule(Network.from_dict(chain({"wired": True, "capacity_mbps": 70})), slots=2)
    assert frame.flow_rate_bps == pytest.approx([70e6, 70e6]) and frame.to_dict()["slots"] == [{"links": []}] * 2
