import math

import numpy as np
import pytest
from scipy import stats

from backbeam import InputError
from backbeam.channel.atmosphere import oxygen_db_per_km, rain_db_per_km
from backbeam.channel.propagation import PROPAGATION_MODELS, propagation

NYU, UMI, UMA = (propagation(name, 28e9) for name in ("nyu", "umi", "uma"))


def test_nyu_state_probabilities():
    assert NYU.outage_probability(155.6) == 0 < NYU.outage_probability(155.8)
    assert NYU.outage_probability(200) == pytest.approx(0.772, abs=5e-4)
    assert NYU.los_probability(100, 0, 0) == pytest.approx(0.225, abs=5e-4)


@pytest.mark.parametrize("distance_m", [30, 100, 200])
def test_nyu_draws_follow_the_mixture(distance_m):
    loss_db = NYU.draw_pathloss_db(np.random.default_rng(1), np.full(100_000, distance_m), 0, 0)
    connected, los = min(1, math.exp(5.2 - 0.0334 * distance_m)), math.exp(-0.0149 * distance_m)
    clear = stats.norm(61.4 + 20 * math.log10(distance_m), 5.8)
    blocked = stats.norm(72 + 29.2 * math.log10(distance_m), 8.7)
    finite = loss_db[np.isfinite(loss_db)]
    assert finite.size / loss_db.size == pytest.approx(connected, abs=0.005)
    assert stats.kstest(finite, lambda x: los * clear.cdf(x) + (1 - los) * blocked.cdf(x)).pvalue > 0.01


def test_umi_at_100_m():
    assert UMI.mean_pathloss_db(100, 10, 1.5, [True, False]) == pytest.approx([103.38, 123.88], abs=0.005)
    assert UMI.los_probability([5, 100], 10, 1.5) == pytest.approx([1, 0.231], abs=5e-4)


def test_uma_at_100_m():
    decades, carrier_db = math.log10(math.hypot(100, 23.5)), 20 * math.log10(28)
    expected = [28 + 22 * decades + carrier_db, 13.54 + 39.08 * decades + carrier_db]
    assert UMA.mean_pathloss_db(100, 25, 1.5, [True, False]) == pytest.approx(expected)
    low = 0.18 + 0.82 * math.exp(-100 / 63)
    tall = low * (1 + 0.7**1.5 * 1.25 * math.exp(-100 / 150))
    assert UMA.los_probability(100, 25, [1.5, 20]) == pytest.approx([low, tall])


@pytest.mark.parametrize(("name", "mast_m", "offset_db", "factor"), [("umi", 10, 32.4, 9.5), ("uma", 25, 28, 9)])
def test_beyond_the_breakpoint_as_the_standard_prints_it(name, mast_m, offset_db, factor):
    breakpoint_m, rise_m = 4 * (mast_m - 1) * 0.5 * 3.5e9 / 299_792_458, mast_m - 1.5
    expected = offset_db + 40 * math.log10(math.hypot(2000, rise_m)) + 20 * math.log10(3.5)
    expected -= factor * math.log10(breakpoint_m**2 + rise_m**2)
    assert propagation(name, 3.5e9).mean_pathloss_db(2000, mast_m, 1.5, True) == pytest.approx(expected)


@pytest.mark.parametrize("name", PROPAGATION_MODELS)
def test_loss_is_reciprocal_finite_and_grows_with_distance(name):
    model, distance_m = propagation(name, 60e9), np.array([0, 0.5, 10, 100, 1000, 1e5])
    for los in (True, False):
        loss_db = model.mean_pathloss_db(distance_m, 0, 30, los)
        assert np.isfinite(loss_db).all() and (np.diff(loss_db) > 0).all()
        assert np.array_equal(loss_db, model.mean_pathloss_db(distance_m, 30, 0, los))


def test_free_space():
    drawn_db = propagation("free-space", 60e9).draw_pathloss_db(np.random.default_rng(0), 100, 5, 5)
    assert drawn_db == pytest.approx(108.01, abs=0.005)


def test_oxygen():
    assert [oxygen_db_per_km(ghz * 1e9) for ghz in (28, 60, 60.5, 73)] == pytest.approx([0, 15, 14.8, 0])


@pytest.mark.parametrize(("ghz", "k", "exponent"), [(10, 0.01217, 1.2571), (28, 0.2051, 0.9679), (60, 0.8606, 0.7656)])
def test_rain_matches_table_5_of_p838(ghz, k, exponent):
    assert rain_db_per_km(25, ghz * 1e9) == pytest.approx(k * 25**exponent, rel=1e-3)


def test_bad_input():
    with pytest.raises(InputError, match="Did you mean 'umi'"):
        propagation("UMi", 28e9)
    with pytest.raises(InputError, match="rain rate"):
        rain_db_per_km(-1, 28e9)
