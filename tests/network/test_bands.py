from itertools import product

import pytest

from backbeam.network.bands import is_same_band, main_carrier_hz

# Carriers that radios on the market use, grouped by the equipment that serves them.
BANDS_GHZ = [
    *([0.9], [2.4], [3.5], [5, 5.8, 6.2], [7.5, 8], [10, 11], [13], [15], [17, 18], [23]),
    *([24, 26, 28], [37, 39, 42], [57, 58.32, 60, 64.8, 69.12], [70, 71, 73.5, 80, 86], [94], [140, 170], [300]),
]


def test_carriers_are_on_one_band_if_the_same_equipment_serves_them():
    carriers = [(ghz * 1e9, band) for band, members in enumerate(BANDS_GHZ) for ghz in members]
    for (a_hz, a), (b_hz, b) in product(carriers, repeat=2):
        assert is_same_band(a_hz, b_hz) == (a == b), (a_hz, b_hz)


@pytest.mark.parametrize(
    ("carriers_ghz", "main_ghz"),
    [
        ([5, 5, 60], 60),
        ([80, 80, 60], 60),
        ([80, None], None),
        ([80], 80),
        ([28, 58.32, 60.48, 60.48], 60.48),
        ([5], None),
    ],
)
def test_the_main_band(carriers_ghz, main_ghz):
    assert main_carrier_hz([ghz and ghz * 1e9 for ghz in carriers_ghz]) == (main_ghz and main_ghz * 1e9)
