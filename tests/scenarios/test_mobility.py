import numpy as np
import pytest
from scipy import stats

from backbeam import InputError, generate, load
from backbeam.scenarios.mobility import MovingUsers


def moving(network, metres_a_frame=0.01, seed=0):
    frame_s = metres_a_frame / network.spec.mobility.speed_m_per_s
    return MovingUsers(network, np.random.default_rng(seed), frame_s=frame_s)


def snr_by_link(network, gains=1.0):
    return {ends: snr for ends, snr in zip(network.link_ids, network.snr * gains, strict=True) if snr}


@pytest.mark.parametrize("scenario", [{"cells": 2}, {"propagation": "umi", "max_pathloss_db": 125, "rain_mm_per_h": 9}])
def test_the_start_is_the_same_drop_at_rest(tmp_path, scenario):
    generate(seed=3, user_speed_m_per_s=1.5, **scenario).save(tmp_path / "net.json")
    network, at_rest = load(tmp_path / "net.json"), generate(seed=3, **scenario)
    assert len(network.links) > len(at_rest.links)
    assert snr_by_link(network, moving(network).next_gains(1)[0]) == pytest.approx(snr_by_link(at_rest), rel=5e-3)


def test_users_keep_their_speed_and_stay_uniform_in_their_cell():
    network = generate(cells=2, relays=0, users=150, cell_radius_m=40, user_speed_m_per_s=2)
    users = moving(network, metres_a_frame=2)
    users.next_gains(300)
    before_m = users.position_m.copy()
    users.next_gains(1)
    assert np.median(np.hypot(*(users.position_m - before_m).T)) == pytest.approx(2)
    cells_m = users.position_m.reshape(2, 151, 2)
    area_shares = np.sum((cells_m[:, 1:] - cells_m[:, :1]) ** 2, axis=2).ravel() / 40**2
    assert area_shares.max() <= 1.001
    assert stats.kstest(area_shares, "uniform").pvalue > 0.01


def test_links_come_and_go_with_the_models_outage():
    network = generate(relays=0, users=200, cell_radius_m=300, user_speed_m_per_s=30)
    users = moving(network, metres_a_frame=25)
    is_up, chance = [], []
    for _ in range(150):
        chance.append(np.minimum(1, np.exp(5.2 - 0.0334 * np.hypot(*users.position_m[1:].T))))
        is_up.append(users.next_gains(1)[0, :200] > 0)
    is_up, chance = np.array(is_up), np.array(chance)
    assert is_up[chance == 1].all()
    assert is_up[chance < 1].mean() == pytest.approx(chance[chance < 1].mean(), abs=0.015)
    assert (is_up.any(axis=0) & ~is_up.all(axis=0)).mean() > 0.9


def test_shadowing_has_its_spread_and_gudmundsons_correlation():
    """Within 18 m of the donor, umi is always in line of sight: 4 dB, and 10 m."""
    network = generate(relays=0, users=60, cell_radius_m=17, propagation="umi", user_speed_m_per_s=1)
    users = moving(network, metres_a_frame=1)
    stored_db = np.array([pair[2] for pair in network.spec.mobility.pairs])
    shadowing_db = []
    for _ in range(1500):
        mean_db = 32.4 + 21 * np.log10(np.hypot(np.hypot(*users.position_m[1:].T), 8.5)) + 20 * np.log10(28)
        shadowing_db.append(stored_db - 10 * np.log10(users.next_gains(1)[0, :60]) - mean_db)
    shadowing_db = np.array(shadowing_db)
    assert (shadowing_db.mean(), shadowing_db.std()) == pytest.approx((0, 4), abs=0.15)
    for way_m in (2, 10, 25):
        measured = np.corrcoef(shadowing_db[:-way_m].ravel(), shadowing_db[way_m:].ravel())[0, 1]
        assert measured == pytest.approx(np.exp(-way_m / 10), abs=0.03)


def test_only_users_links_change_both_ways_alike_and_however_the_calls_are_split():
    network = generate(user_speed_m_per_s=1.5)
    gains, parts = moving(network).next_gains(20), moving(network)
    assert np.array_equal(gains, np.vstack([parts.next_gains(steps) for steps in (1, 12, 0, 7)]))
    assert np.array_equal(gains, gains[:, [network.link_index[b, a] for a, b in network.link_ids]])
    assert np.array_equal((gains == 1).all(axis=0), ["U" not in a + b for a, b in network.link_ids])
    assert parts.step_frames == 25


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"poles": 9}, "option of the layout 'cells'"),
        ({"users": 0}, "no user"),
        ({"interference": True}, "do not follow"),
    ],
)
def test_what_cannot_move_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        generate(user_speed_m_per_s=1, **options)


@pytest.mark.parametrize(("model", "distance_m"), [("umi", 13), ("uma", 50)])
def test_out_of_sight_shadowing_decorrelates_over_a_longer_way(model, distance_m):
    """Kilometres from the donor, hardly any user is in sight. TR 38.901, Table 7.5-6, gives the distances."""
    scenario = {"relays": 0, "users": 150, "cell_radius_m": 4000, "max_pathloss_db": 250}
    users = moving(generate(propagation=model, user_speed_m_per_s=1, **scenario), metres_a_frame=10)
    shadowing = []
    for _ in range(400):
        users.next_gains(1)
        shadowing.append(users._gaussians[1].copy())
    measured = np.corrcoef(np.ravel(shadowing[:-1]), np.ravel(shadowing[1:]))[0, 1]
    assert measured == pytest.approx(np.exp(-10 / distance_m), abs=0.012)
