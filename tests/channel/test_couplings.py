import cmath
import math

import numpy as np
import pytest

from backbeam import InputError, Network
from backbeam.channel.couplings import couplings_for, couplings_notices
from backbeam.channel.leakage import relative_gain
from backbeam.equipment.profiles import PROFILES
from tests.support import case


def network_of(places, links, **keys):
    nodes = [
        {"id": name, "role": "relay" if row else "donor"} | dict(zip(("x_m", "y_m", "height_m"), place, strict=False))
        for row, (name, place) in enumerate(places.items())
    ]
    rows = [{"from": a, "to": b} | figures for (a, b), figures in links.items()]
    return Network.from_dict({"nodes": nodes, "links": rows} | keys)


def inr_db(network, *arguments):
    ids = network.link_ids
    return {
        (ids[v], ids[k]): 10 * math.log10(inr) for v, k, inr in zip(*couplings_for(network, *arguments), strict=True)
    }


def gain_db(hardware, at, peer, other):
    """By adding up the phases of the elements, one by one."""
    forward, toward = ((np.subtract(point, at)) / math.dist(point, at) for point in (peer, other))
    left = np.cross([0, 0, 1], forward)
    left /= np.linalg.norm(left)
    x, y, z = toward @ forward, toward @ left, toward @ np.cross(forward, left)
    rows, columns = hardware.array
    field = sum(cmath.exp(1j * math.pi * (row * z + column * y)) for row in range(rows) for column in range(columns))
    across_db, up_db = (min(12 * (math.degrees(angle) / 65) ** 2, 30) for angle in (math.atan2(y, x), math.asin(z)))
    off_peak_db = 20 * math.log10(abs(field) / (rows * columns)) - min(across_db + up_db, 30)
    return hardware.gain_dbi + max(off_peak_db, -30)


@pytest.mark.parametrize("seed", range(2))
def test_couplings_match_a_sum_over_every_pair_of_links(seed):
    rng = np.random.default_rng(seed)
    places = {f"n{n}": rng.uniform(0, (600, 600, 30)).tolist() for n in range(7)}
    links = {(f"n{a}", f"n{b}"): {} for a in range(7) for b in range(a) if a == b + 1 or rng.random() < 0.2}
    network = network_of(places, links, **PROFILES["terragraph"])
    radio, expected = network.hardware[0], {}
    for victim in network.link_ids:
        for by in network.link_ids:
            source, aim, wanted, ear = (places[name] for name in (*by, *victim))
            if by != victim and source != ear:
                length_m = math.dist(source, ear)
                loss_db = 20 * math.log10(4 * math.pi * length_m * 60e9 / 299_792_458) + 15 * length_m / 1000
                gains_db = gain_db(radio, source, aim, ear) + gain_db(radio, ear, wanted, source)
                expected[victim, by] = 12 + gains_db - loss_db + 174 - 10 * math.log10(2.16e9) - 7
    audible = {pair: level_db for pair, level_db in expected.items() if level_db > -30.01}
    assert 0 < len(audible) < len(expected)
    assert inr_db(network) == pytest.approx(audible, abs=0.02)


def test_one_element_is_3_db_down_at_half_its_beam_width():
    turned = np.array([math.cos(math.radians(32.5)), math.sin(math.radians(32.5)), 0])
    assert relative_gain(1, 1, (1.0, 0.0, 0.0), tuple(turned)) == pytest.approx(10**-0.3)


STREET = {"A": (0, 0), "B": (100, 0), "C": (200, 0), "D": (300, 0)}
OVERSHOOT = (("C", "D"), ("A", "B"))


@pytest.mark.parametrize("figures", [{}, {"capacity_mbps": 100}])
def test_in_a_street_the_ratio_to_the_signal_is_that_of_the_distances(figures):
    network = network_of(STREET, {"AB": {}, "CD": figures}, **PROFILES["terragraph"])
    signal_db = 10 * math.log10(network.snr[network.link_index["C", "D"]])
    assert signal_db - inr_db(network)[OVERSHOOT] == pytest.approx(20 * math.log10(3) + 3)


def test_a_pair_with_a_link_is_heard_over_that_links_loss():
    clear, shaded = (inr_db(network_of(STREET, {"AB": {}, "CD": {}, "AD": {"pathloss_db": db}})) for db in (111, 131))
    assert clear[OVERSHOOT] - shaded[OVERSHOOT] == pytest.approx(20)


@pytest.mark.parametrize("figures", [{"wired": True}, {"own_radios": True, "capacity_mbps": 100, "carrier_hz": 5e9}])
def test_wires_and_other_bands_do_not_couple(figures):
    assert not inr_db(network_of(STREET, {"AB": figures, "CD": {}}))


def test_a_horizon_and_obstacles_end_the_couplings():
    far = STREET | {"C": (1200, 0), "D": (1300, 0)}
    assert not inr_db(network_of(far, {"AB": {}, "CD": {}}))
    assert OVERSHOOT in inr_db(network_of(far | {"B": (500, 0)}, {"AB": {}, "CD": {}}))
    walled = inr_db(network_of(STREET, {"AB": {}, "BC": {}, "CD": {}}), lambda senders, _: senders >= 0)
    assert OVERSHOOT not in walled and (("A", "B"), ("C", "B")) in walled


def test_listed_couplings_come_first_and_what_ifs_change_none():
    listed = case("interference-1")
    assert couplings_for(listed) is listed.couplings and not couplings_notices(listed)
    network = network_of(STREET, {"AB": {}, "CD": {}})
    assert inr_db(network.with_snr(network.snr * 2)) == inr_db(network_of(STREET, {"AB": {}, "CD": {}}))
    assert not len(network.couplings.inr)


def test_a_node_without_a_position_is_named():
    with pytest.raises(InputError, match="'D' has neither"):
        couplings_for(network_of(STREET | {"D": ()}, {"AB": {}, "CD": {"snr_db": 9}}))
