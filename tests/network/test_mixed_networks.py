import math

import pytest

from backbeam import InputError, Network, Radio
from backbeam.radios.model.radio import radio_choice


def network(links, nodes=None, **keys):
    nodes = {"D": {"role": "donor"}, "R": {"role": "relay"}, "U": {"role": "user"}} | (nodes or {})
    rows = [{"from": ends[0], "to": ends[1], **link} for ends, link in links]
    return Network.from_dict({"nodes": [{"id": id, **node} for id, node in nodes.items()], "links": rows, **keys})


def rates_mbps(net):
    return {
        "".join(ends): pytest.approx(bps / 1e6) for ends, bps in zip(net.link_ids, net.full_power_rate_bps, strict=True)
    }


RADIO = {"capacity_mbps": 1000}
LINE = [("DR", RADIO), ("RU", RADIO)]


def test_a_wire_carries_its_rate_however_narrow_the_radios_are():
    table = [{"mcs": 1, "snr_db": 50, "mbps": 5}]
    net = network([("DR", {"wired": True, "capacity_mbps": 400_000}), ("RU", RADIO)], bandwidth_hz=1e8, mcs=table)
    assert rates_mbps(net) == {"DR": 400_000, "RD": 400_000, "RU": 1000, "UR": 1000}


def test_a_wire_without_a_rate_outruns_all_else_together():
    net = network([("DR", {"wired": True}), ("RU", RADIO)])
    assert net.is_unlimited.tolist() == [True, True, False, False]
    assert net.full_power_rate_bps[0] > net.full_power_rate_bps[2:].sum()


def test_a_flow_that_nothing_limits_is_left_out_or_refused():
    wires = [("DR", {"wired": True}), ("RU", {"wired": True})]
    assert network(wires).flow_ids == ()
    with pytest.raises(InputError, match="nothing limits them: 'U-down', 'U-up'"):
        network(wires).require_flows()
    with pytest.raises(InputError, match="nothing limits 'f'"):
        network(wires, flows=[{"id": "f", "sources": ["U"], "destinations": ["R"]}])
    for limit in ({"U": {"role": "user", "port_mbps": 5}}, {"D": {"role": "donor", "fibre_mbps": 5}}):
        assert network(wires, limit).flow_ids == ("U-down", "U-up")
    assert network(wires, {"R": {"role": "user"}}).flow_ids == ("U-down", "U-up")  # a user forwards nothing


@pytest.mark.parametrize("slow_ends", ["DR", "RD"])
def test_the_best_of_parallel_links_serves_and_a_standby_never_does(slow_ends):
    slow, standby = {"capacity_mbps": 150, "own_radios": True}, {"capacity_mbps": 9000, "backup": True}
    net = network([(slow_ends, slow), ("DR", RADIO), ("DU", standby), ("DR", standby)])
    assert rates_mbps(net) == {"DR": 1000, "RD": 1000}
    assert net.assumptions == ("Of parallel links, the best serves and the others stand by: D ↔ R.",)
    assert len(net.to_dict()["links"]) == 4


def test_a_sites_demand_shapes_its_flows():
    demand = {
        "U": {"role": "user", "subscribers": 40, "down_mbps": 80, "port_mbps": 100},
        "R": {"role": "relay", "up_mbps": 5},
        "V": {"role": "user", "subscribers": 0},
    }
    net = network(LINE, demand)
    assert {flow.id: (flow.weight, flow.min_bps, flow.max_bps) for flow in net.flows} == {
        "R-down": (1, 0, math.inf),
        "R-up": (1, 5e6, math.inf),
        "U-down": (40, 80e6, 100e6),
        "U-up": (40, 0, 100e6),
    }
    assert net.assumptions == ("With no subscribers, and so without flows: 'V'.",)


def test_only_a_new_key_makes_format_2():
    assert network(LINE, format=2).to_dict()["format"] == 1
    for newer in (
        network(LINE, radio="sectorized"),
        network(LINE, {"U": {"role": "user", "subscribers": 2}}),
        network(LINE, hardware={"user": {"sectors": 1}}),
        network([("DR", {"wired": True})]),
    ):
        assert newer.to_dict()["format"] == 2
        assert Network.from_dict(newer.to_dict()).spec == newer.spec


def test_a_radio_without_a_name_is_the_networks_own():
    net = network(LINE, radio="Sectorized", radio_reason="it has sectors")
    assert Radio().name == "mu-mimo"
    assert Radio.of(None, net) == Radio("sectorized")
    assert Radio.of(Radio(full_duplex=True), net) == Radio("sectorized", full_duplex=True)
    assert Radio.of("mu-mimo", net) == Radio.of(None, network(LINE)) == Radio("mu-mimo")
    assert radio_choice(None, net).startswith("sectorized, because it has sectors.")
    assert "The network's own is sectorized" in radio_choice("mu-mimo", net)
