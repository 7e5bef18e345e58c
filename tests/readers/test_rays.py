import math
import pickle

import numpy as np
import pytest

from backbeam import load
from backbeam.channel.atmosphere import rain_db_per_km
from tests.readers.samples import rays, refusal, snr_db, zipped

DOWN_DB = 30 + 10 * math.log10(64 * 16) - 101.4 + 174 - 90 - 7


def leak_db(network):
    couplings = {(coupling.link, coupling.by): coupling.inr_db for coupling in network.spec.interference}
    return couplings[("D", "U1"), ("D", "U2")]


@pytest.mark.parametrize("broadside_deg", [0, 35])
def test_one_path_gives_the_full_array_gain_and_a_sidelobe(write, broadside_deg):
    network = load(write("paths.npz", rays(broadside_rad=np.radians([broadside_deg, 0, 0]))))
    assert snr_db(network, "D", "U2") == pytest.approx(DOWN_DB, abs=1e-3)
    phase = np.pi * np.diff(np.sin(np.radians([-broadside_deg, 20 - broadside_deg])))[0] / 2
    sidelobe_db = 20 * math.log10(abs(math.sin(8 * phase) / (8 * math.sin(phase))))
    assert leak_db(network) == pytest.approx(DOWN_DB + sidelobe_db, abs=1e-3)
    assert all(link.beams() is not None for link in network.links)


def test_rain_weakens_signal_and_leakage_alike(write):
    dry, wet = (load(write("paths.npz", rays()), **options) for options in ({}, {"rain_mm_per_h": 50}))
    lost_db = (snr_db(dry, "D", "U1") - snr_db(wet, "D", "U1"), leak_db(dry) - leak_db(wet))
    assert lost_db == pytest.approx([rain_db_per_km(50, 28e9) / 10] * 2, abs=2e-3)


def test_the_least_that_a_file_can_hold_survives_conversion(write, tmp_path):
    network = load(write("paths.npz", rays(roles=None, positions_m=None, carrier_hz=None)), donor="D")
    network.save(tmp_path / "net.json")
    assert load(tmp_path / "net.json").to_dict() == network.to_dict()
    assert network.flow_ids == ("U1-down", "U1-up", "U2-down", "U2-up")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gains": None}, "'gains' is missing"),
        ({"gain": np.zeros(2)}, "Did you mean 'gains'?"),
        ({"sender": np.zeros(3, int)}, "sender: the shape must be (2); it is (3,)"),
        ({"sender": np.zeros(2)}, "must hold whole numbers"),
        ({"receiver": np.array([1, 3])}, "receiver[1]: 3 must index ids"),
        ({"receiver": np.array([1, 0])}, "is also the sender"),
        ({"gains": np.array([np.nan, 0])}, "gains[0]: nan must be finite"),
        ({"gains": np.array([-101.0, -101.0])}, "not dB"),
        ({"gains": np.array([0.5, 0.5])}, "below free space"),
        ({"arrival_azimuth_rad": np.array([180, 200])}, "not degrees"),
        ({"arrival_elevation_rad": np.array([1.5, 1.7])}, "zenith"),
        ({"ids": np.array(["D", "U", "U"])}, "duplicate id 'U'"),
        ({"ids": np.array([0x110000, 65, 66], "<u4").view("<U1")}, "not valid text"),
        ({"roles": None}, "--donor ID"),
    ],
)
def test_bad_arrays(write, changes, words):
    assert words in refusal(write("paths.npz", rays(**changes)))


def test_nothing_is_unpickled(write, monkeypatch):
    path = write("paths.npz", rays(ids=np.array(["D", "U1", None])))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    assert "pickled objects" in refusal(path)


def test_a_header_cannot_claim_more_than_the_file_holds(write):
    with np.load(write("paths.npz", rays())) as file:
        arrays = file.files
    header = b"{'descr': '<U8', 'fortran_order': False, 'shape': (1000000000000,)}"
    liar = b"\x93NUMPY\x01\x00" + len(header).to_bytes(2, "little") + header
    assert "not a readable array" in refusal(write("b.npz", zipped({f"{name}.npy": liar for name in arrays})))


def test_a_node_links_to_its_strongest_hubs(write):
    path = write("paths.npz", rays(roles=np.array(["user", "donor", "donor"]), gains=np.array([1e-6, 2e-6])))
    assert load(path, neighbours=1).link_ids == (("D", "U2"), ("U2", "D"))
    assert len(load(path).links) == 4
