import json

import pytest

from backbeam import generate, load
from backbeam.builder.rain import with_rain
from backbeam.channel.atmosphere import rain_db_per_km
from tests.readers.samples import load_tables, refusal, snr_db
from tests.support import ROOT

FORMAT_1 = ROOT / "tests" / "builder" / "format-1"
KINDS = "from,to,snr_db,pathloss_db\nA,B,,\nA,C,25,\nA,D,,125\n"


def sites(length_m):
    return f"name,type,x_m,y_m\nA,POP,0,0\nB,CN,{length_m},0\nC,CN,0,{length_m}\nD,CN,-{length_m},0\n"


@pytest.mark.parametrize(
    ("availability", "fades_db"), [(99.99, (2.90, 7.26, 11.86, 29.56)), (99.9, (1.09, 2.72, 4.44, 11.07))]
)
def test_the_fade_is_that_of_itu_r_p_530(write, availability, fades_db):
    """The figures are those of the itur library, at 60 GHz and 30 mm/h."""
    for length_m, fade_db in zip((100, 250, 500, 3000), fades_db, strict=True):
        dry = load_tables(write, sites(length_m), KINDS, profile="terragraph")
        wet = load_tables(
            write, sites(length_m), KINDS, profile="terragraph", rain_mm_per_h=30, availability=availability
        )
        lost_db = [snr_db(dry, "A", user) - snr_db(wet, "A", user) for user in "BCD"]
        assert lost_db == pytest.approx([fade_db] * 3, abs=0.01)


RAINS = [{"rain_mm_per_h": 30}, {"rain_mm_per_h": 12.5}, {"rain_mm_per_h": 30, "availability": 99.9}]


@pytest.mark.parametrize("first", RAINS, ids=str)
@pytest.mark.parametrize("second", [*RAINS, {"rain_mm_per_h": 0}], ids=str)
def test_rain_replaces_the_rain_of_a_converted_file(write, tmp_path, first, second):
    load_tables(write, sites(200), KINDS, profile="terragraph", **first).save(tmp_path / "wet.json")
    again = load(tmp_path / "wet.json", **second)
    assert again.snr == pytest.approx(load_tables(write, sites(200), KINDS, profile="terragraph", **second).snr)
    assert sum(sentence.startswith("Rain") for sentence in again.assumptions) == 1


def test_rain_follows_a_new_carrier(write, tmp_path):
    load_tables(write, sites(200), rain_mm_per_h=30).save(tmp_path / "wet.json")
    direct = load_tables(write, sites(200), rain_mm_per_h=30, profile="terragraph")
    assert load(tmp_path / "wet.json", profile="terragraph").snr == pytest.approx(direct.snr)


@pytest.mark.parametrize("name", ["converted-in-rain", "modelled-in-rain", "generated-in-rain"])
def test_the_rain_in_a_file_of_the_first_release_is_known(name):
    path = FORMAT_1 / f"{name}.json"
    stored = load(path)
    assert stored.to_dict() == json.loads(path.read_text())
    assert load(path, rain_mm_per_h=30).snr.tolist() == stored.snr.tolist()
    dry, (a, b) = load(path, rain_mm_per_h=0), stored.spec.nodes[:2]
    length_km = abs(complex(a.x_m - b.x_m, a.y_m - b.y_m)) / 1000
    regained_db = snr_db(dry, a.id, b.id) - snr_db(stored, a.id, b.id)
    assert regained_db == pytest.approx(rain_db_per_km(30, stored.spec.carrier_hz) * length_km)
    assert with_rain(stored, 0).snr == pytest.approx(dry.snr)


def test_an_absorption_typed_by_hand_is_not_taken_for_rain(write):
    nodes = [{"id": "A", "role": "donor", "x_m": 0, "y_m": 0}, {"id": "B", "role": "user", "x_m": 500, "y_m": 0}]
    document = {"carrier_hz": 60e9, "absorption_db_per_km": 16, "nodes": nodes, "links": [{"from": "A", "to": "B"}]}
    wet = load(write("net.json", json.dumps(document)), rain_mm_per_h=30)
    assert wet.spec.absorption_db_per_km == pytest.approx(16 + rain_db_per_km(30, 60e9))


def test_a_generated_network_keeps_its_rain_once(tmp_path):
    wet = generate(users=3, rain_mm_per_h=25, interference=True)
    wet.save(tmp_path / "wet.json")
    assert load(tmp_path / "wet.json", rain_mm_per_h=25).spec == wet.spec
    assert "couplings were made in rain of 25 mm/h" in refusal(tmp_path / "wet.json", rain_mm_per_h=50)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"availability": 99.9}, "Add --rain-mm-per-h"),
        ({"availability": 0.999, "rain_mm_per_h": 30}, "in percent, must be at least 99"),
        ({"availability": 100, "rain_mm_per_h": 30}, "at most 99.999"),
    ],
)
def test_bad_availability(write, options, words):
    assert words in refusal(write("sites.csv", sites(100)), **options)
