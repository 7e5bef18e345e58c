"""Fibres that fail by name, and the plan after a named failure, against closed forms."""

import pytest

import backbeam


def chain():
    """Three donors in a row before a user, each link at 600 Mb/s."""
    nodes = [{"id": name, "role": "user" if name == "U" else "donor"} for name in "ABCU"]
    links = [{"from": a, "to": b, "capacity_mbps": 600} for a, b in ("AB", "BC", "CU")]
    return backbeam.Network.from_dict({"radio": "one-to-one", "nodes": nodes, "links": links})


@pytest.mark.parametrize(
    ("named", "route"),
    [
        ({"fail_fibres": "A"}, "CU"),
        ({"fail_fibres": ["C"]}, "BCU"),
        ({"fail_fibres": ["B", "C"]}, "ABCU"),
        ({"fail_fibres": ["C"], "fail": ["A"]}, "BCU"),
        ({"fail_fibres": ["C"], "fail_links": [("B", "C")]}, None),
        ({"fail_fibres": ["A", "B", "C"]}, None),
    ],
)
def test_a_donor_without_its_fibre_relays(named, route):
    network = chain()
    (outcome,) = backbeam.survive(network, **named, start=backbeam.capacity(network)).failures
    assert outcome.cut_off == (() if route else ("U-down", "U-up"))
    # One link's time is shared by two flows, and a relay's by two links as well.
    assert outcome.fair_rate_bps == pytest.approx(0 if not route else 300e6 if route == "CU" else 150e6, rel=1e-3)
    if route:
        assert outcome.plan.sites[-1].down.routes[0].nodes == tuple(route)


def test_only_a_donor_has_a_fibre_and_only_a_named_failure_keeps_its_plan():
    with pytest.raises(backbeam.InputError, match="'U' is no donor"):
        backbeam.survive(chain(), fail_fibres=["U"])
    assert {outcome.plan for outcome in backbeam.survive(chain()).failures} == {None}
