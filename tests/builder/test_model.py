"""What each edit of a model does, and what it refuses."""

import json
import pickle

import numpy as np
import pytest

import backbeam
from backbeam import InputError, Model
from tests.support import ROOT

SITES = ROOT / "examples" / "sites.csv"
TOWN = ROOT / "examples" / "town"


def pairs(network):
    return {frozenset(ends) for ends in network.link_ids}


def notice(network, code):
    return next((each for each in network.notices if each.code == code), None)


def line():
    model = Model()
    model.add_site("D", role="donor", x_m=0, y_m=0)
    model.add_site("R", role="relay", x_m=100, y_m=0)
    model.add_site("U", role="user", x_m=200, y_m=0)
    model.add_link("D", "R", capacity_mbps=1000)
    model.add_link("R", "U", capacity_mbps=500)
    return model


@pytest.fixture
def street(write):
    """A donor and a user 100 m apart, with a wall of 10 m between them."""
    ring = [[45, -20], [55, -20], [55, 20], [45, 20], [45, -20]]
    wall = {"type": "Feature", "properties": {"height": 10}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    model = Model(buildings=write("wall.geojson", json.dumps({"type": "FeatureCollection", "features": [wall]})))
    model.add_site("D", role="donor", x_m=0, y_m=0, height_m=12)
    model.add_site("U", role="user", x_m=100, y_m=0, height_m=12)
    model.derive_links()
    return model


def test_the_example_of_an_edit_and_a_warm_start(capsys):
    model = Model(profile="terragraph", buildings=TOWN / "buildings.geojson")
    model.add_site("Library", role="donor", lat=52.3001, lon=5.3007, height_m=19)
    model.add_site("College", role="user", lat=52.3017, lon=5.3026, height_m=21, down_mbps=300)
    model.add_link("Library", "College", capacity_mbps=900)
    model.derive_links(neighbours=8)
    plan = backbeam.capacity(model.build())
    assert plan.sum_rate_bps == pytest.approx(900e6, rel=1e-3)

    model.update_site("College", height_m=9)
    model.remove_link("Library", "College")
    control = backbeam.Control(time_limit_s=5, on_progress=print)
    plan = backbeam.capacity(model.build(), start=plan, control=control)
    assert "College" in plan.summary()
    assert len(plan.tables["links"].to_pandas()) == 0
    assert any(each.level == "warning" and each.subjects == ("College",) for each in plan.notices)


def test_a_model_from_nothing_gives_the_closed_form():
    model = line()
    model.add_flow("video", "D", "U")
    plan = backbeam.capacity(model.build(), "one-to-one")
    assert plan.rates_bps == {"video": pytest.approx(1e6 / (1 / 1000 + 1 / 500), rel=1e-3)}


def test_lowering_a_site_blocks_its_link_and_raising_it_brings_it_back(street):
    clear = street.build()
    street.update_site("U", height_m=4)
    assert street.build().link_ids == ()
    assert notice(street.build(), "sight.no-clear-link").subjects == ("U", "D")
    street.update_site("U", height_m=12)
    assert street.build().to_dict() == clear.to_dict()
    assert pairs(clear) == {frozenset("DU")}


def test_moving_a_site_twice_as_far_costs_its_link_six_decibels(street):
    street.update_site("U", x_m=0, y_m=100)
    near = street.build().snr
    street.update_site("U", y_m=200)
    assert near / street.build().snr == pytest.approx(4)


def test_a_blocked_link_with_no_figure_is_left_out_until_it_is_clear(street):
    street.update_site("U", height_m=4)
    street.add_link("D", "U")
    assert notice(street.build(), "links.blocked").subjects == (("D", "U"),)
    street.update_link("D", "U", los=True)
    assert pairs(street.build()) == {frozenset("DU")}


def test_a_stated_figure_stays_when_its_site_moves_and_a_notice_says_so():
    model = line()
    model.update_site("U", x_m=900)
    network = model.build()
    assert network.full_power_rate_bps[network.link_index["R", "U"]] == pytest.approx(500e6)
    assert notice(network, "links.outdated").subjects == (("R", "U"),)
    model.update_link("U", "R", capacity_mbps=50)
    assert notice(model.build(), "links.outdated") is None


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_removed_link_is_not_derived_again(street, is_saved, tmp_path):
    street.remove_link("U", "D")
    if is_saved:
        street.build().save(tmp_path / "saved.json")
        street = Model.read(tmp_path / "saved.json")
    street.update_site("U", height_m=13)
    assert street.build().link_ids == ()
    assert notice(street.build(), "links.cut").subjects == (("D", "U"),)
    street.add_link("D", "U")
    assert pairs(street.build()) == {frozenset("DU")}


def test_a_changed_derived_link_is_a_stated_one(street):
    street.update_link("U", "D", capacity_mbps=70)
    street.update_site("U", height_m=4)
    assert street.build().full_power_rate_bps == pytest.approx([70e6, 70e6])


def test_the_sectors_of_a_change_are_those_of_the_ends_as_they_are_named():
    model = line()
    model.update_link("R", "D", from_sector="west")
    network = model.build()
    assert network.links[network.link_index["R", "D"]].sectors == ("west", None)


def test_a_saved_network_is_edited_against_its_own_buildings_and_no_further(street, tmp_path):
    street.build().save(tmp_path / "saved.json")
    for _ in range(2):  # the area does not creep outward with each save
        model = Model.read(tmp_path / "saved.json")
        model.update_site("U", x_m=290, height_m=1)
        assert model.build().link_ids == ()
        with pytest.raises(InputError, match="Open it with `buildings`"):
            model.update_site("U", x_m=310)
        model.build().save(tmp_path / "saved.json")


def test_a_stored_relief_never_stands_in_for_its_raster(write, tmp_path):
    """The relief of a wide area is coarse, and keeps the lowest point of each cell: a thin wall is not in it."""
    rasterio = pytest.importorskip("rasterio")
    top_m = np.zeros((40, 1400), np.float32)
    top_m[:, 60] = 10
    grid = {"width": 1400, "height": 40, "count": 1, "dtype": "float32", "crs": "EPSG:25832"}
    grid["transform"] = rasterio.Affine(1, 0, 500_000, 0, -1, 5_600_040)
    with rasterio.open(tmp_path / "top.tif", "w", driver="GTiff", **grid) as raster:
        raster.write(top_m, 1)
    rows = ["id,role,x_m,y_m,height_m", "D,donor,500010,5600020,12", "U,user,500110,5600020,12"]
    sites = write("sites.csv", "\n".join([*rows, "Far,user,501390,5600020,12"]))
    obstacles = {"surface": tmp_path / "top.tif", "surface_above": "ground"}
    network = backbeam.load(sites, **obstacles)
    network.save(tmp_path / "saved.json")
    assert max(filter(None, (top for row in network.spec.scene.relief.top_m for top in row)), default=0) == 0
    saved = backbeam.load(tmp_path / "saved.json")
    with pytest.raises(InputError) as refusal:
        saved.edit().update_site("U", height_m=4)
    assert (refusal.value.code, refusal.value.subjects) == ("sight.needs-obstacles", ("U",))
    for model in (network.edit(), saved.edit(**obstacles), Model.read(tmp_path / "saved.json", **obstacles)):
        assert pairs(model.build()) == {frozenset("DU")}
        model.update_site("U", height_m=4)
        assert model.build().link_ids == ()


def test_a_position_may_change_in_degrees_or_in_metres():
    network = backbeam.load(TOWN / "sites.csv")
    first, second = network.spec.nodes[:2]
    for model in (network.edit(), backbeam.Network.from_dict(network.to_dict()).edit()):
        model.update_site(first.id, x_m=second.x_m, y_m=second.y_m)
        model.update_site(second.id, lat=first.lat, lon=first.lon)
        was_first, was_second = model.build().spec.nodes[:2]
        assert (was_first.lat, was_first.lon) == pytest.approx((second.lat, second.lon), abs=1e-7)
        assert (was_second.x_m, was_second.y_m) == pytest.approx((first.x_m, first.y_m), abs=0.01)


def test_a_user_on_a_roof_can_be_raised_and_removed():
    network = backbeam.load(TOWN / "sites.csv", buildings=TOWN / "buildings.geojson", users_on_roofs=True)
    raised, removed = network.spec.nodes[-2:]
    model = network.edit()
    model.update_site(raised.id, height_m=90, down_mbps=5)
    model.remove_site(removed.id)
    edited = model.build()
    assert edited.node_ids == network.node_ids[:-1]
    node = edited.spec.nodes[-1]
    assert (node.lat, node.lon, node.height_m, node.down_mbps) == (raised.lat, raised.lon, 90, 5)
    assert any(raised.id in ends for ends in edited.link_ids)


def test_removing_a_site_takes_its_couplings_and_its_flows():
    model = backbeam.generate(seed=1, relays=2, users=3, interference=True).edit()
    donor, *_, kept, gone = model.build().node_ids
    model.add_flow("one", donor, gone)
    model.add_flow("either", donor, [kept, gone])
    model.remove_site(gone)
    network = model.build()
    assert network.to_dict()["flows"] == [{"id": "either", "sources": [donor], "destinations": [kept]}]
    assert network.spec.interference and gone not in str(network.to_dict()["interference"])


def test_a_list_without_a_donor_can_be_read_and_then_given_one(write):
    model = Model.read(write("sites.csv", "id,x_m,y_m\nA,0,0\nB,90,0\n"))
    with pytest.raises(InputError, match="no site is a donor"):
        model.build()
    model.update_site("A", role="donor")
    assert model.build().flow_ids == ("B-down", "B-up")


def test_copies_networks_and_pickles_do_not_follow_later_edits(street):
    network = street.build()
    before = network.to_dict()
    others = [street.copy(), network.edit(), pickle.loads(pickle.dumps(street))]
    others.append(pickle.loads(pickle.dumps(network)).edit())
    street.update_site("U", height_m=4)
    assert street.build().link_ids == ()
    for other in others:
        other.update_site("U", down_mbps=None)
        assert other.build().to_dict() == before == network.to_dict()


def reopened(network):
    return backbeam.Network.from_dict(network.to_dict()).edit()


def snr_db_by_link(network):
    return dict(zip(network.link_ids, 10 * np.log10(network.snr), strict=True))


@pytest.mark.parametrize("opened", [backbeam.Network.edit, reopened])
def test_a_link_out_of_sight_loses_signal_and_no_other_does(opened):
    network = backbeam.load(SITES)
    model = opened(network)
    model.update_link("Market", "Hotel", los=False)
    before, after = snr_db_by_link(network), snr_db_by_link(model.build())
    for ends, snr_db in before.items():
        assert after[ends] < snr_db - 10 if set(ends) == {"Market", "Hotel"} else abs(after[ends] - snr_db) < 0.01


def test_the_fade_in_rain_follows_a_move_and_reaches_a_new_link_of_a_saved_network():
    network = backbeam.load(SITES, links=SITES.with_name("links.csv"), rain_mm_per_h=40, availability=99.99)
    models = network.edit(), reopened(network)
    for model in models:
        model.update_site("Hotel", lat=52.19)
        model.add_link("Hotel", "Library")
    assert snr_db_by_link(models[1].build()) == pytest.approx(snr_db_by_link(models[0].build()), abs=1e-3)


def test_rain_outlasts_a_save_with_no_link(street):
    wet = street.build().edit(rain_mm_per_h=50)
    before = wet.build()
    wet.update_site("U", height_m=4)
    model = reopened(wet.build())
    model.update_site("U", height_m=12)
    assert model.build().snr == pytest.approx(before.snr) != street.build().snr


@pytest.mark.parametrize("options", [{"neighbours": 1}, {"range_m": 150}, {"link_mbps": 500}])
def test_the_keywords_of_edit_replace_a_saved_rule(options):
    saved = backbeam.Network.from_dict(backbeam.load(SITES, link_mbps=100).to_dict())
    expected = backbeam.load(SITES, **{"link_mbps": 100} | options)
    assert snr_db_by_link(saved.edit(**options).build()) == snr_db_by_link(expected)


@pytest.mark.parametrize("opened", [backbeam.Network.edit, reopened])
def test_a_standby_runs_beside_a_derived_link(street, opened):
    live = street.build()
    model = opened(live)
    model.add_link("D", "U", backup=True, capacity_mbps=10)
    assert model.build().snr == pytest.approx(live.snr)
    model.update_link("D", "U", capacity_mbps=70)
    assert model.build().full_power_rate_bps == pytest.approx([70e6, 70e6])


def test_a_blocked_link_that_was_vouched_for_outlasts_saving(street):
    street.update_site("U", height_m=4)
    street.add_link("D", "U", los=True)
    model = reopened(street.build())
    model.update_site("U", height_m=3)
    assert pairs(model.build()) == {frozenset("DU")}


def test_other_hardware_under_a_stated_snr_gets_a_notice():
    model = backbeam.generate(seed=1).edit()
    model.update_site("R1", hardware={"power_dbm": -10})
    assert all("R1" in ends for ends in notice(model.build(), "links.outdated").subjects)


def test_a_removed_user_does_not_return_on_its_roof():
    model = Model.read(TOWN / "sites.csv", buildings=TOWN / "buildings.geojson", users_on_roofs=True)
    model.remove_site("College")
    assert "College" not in model.build().node_ids


def test_metres_mean_what_they_meant_in_the_last_build():
    network = backbeam.load(TOWN / "sites.csv")
    pole = network.spec.nodes[network.node_index["Pole 5"]]
    model = network.edit()
    model.remove_site("Tower")
    model.update_site(pole.id, x_m=pole.x_m, y_m=pole.y_m)
    (after,) = (node for node in model.build().spec.nodes if node.id == pole.id)
    assert (after.lat, after.lon) == pytest.approx((pole.lat, pole.lon), abs=1e-7)


@pytest.mark.parametrize("name", ["capacity", "schedule", "compare", "survive", "design", "simulate"])
def test_a_model_in_place_of_its_network_is_refused_with_the_fix(name):
    with pytest.raises(InputError, match="Pass its `build"):
        getattr(backbeam, name)(line(), **{"slots": 4} if name == "schedule" else {})


def test_a_network_shows_in_a_notebook_with_its_names_as_text():
    model = line()
    model.add_site("<b>", role="donor")
    assert "&lt;b&gt;" in model.build()._repr_html_()


def test_numpys_numbers_will_do():
    model = line()
    model.add_site(np.int64(7), role="user", x_m=np.int64(5), y_m=np.float32(5), hardware={"array": np.array([2, 2])})
    assert model.build().hardware[-1].array == (2, 2)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda model: model.add_site("D", role="user"), "'D' exists already"),
        (lambda model: model.add_site("N"), "site 'N': 'role' is missing"),
        (lambda model: model.add_site(None, role="user"), "an id is text"),
        (lambda model: model.update_site("U", hieght_m=3), "Did you mean 'height_m'"),
        (lambda model: model.update_site("U", hieght_m=None), "Did you mean 'height_m'"),
        (lambda model: model.update_site("U", height_m=float("nan")), "must be a finite number"),
        (lambda model: model.update_site("U", lat=50), "half a position"),
        (lambda model: model.update_site("U", id="V"), "its id cannot change"),
        (lambda model: model.update_site("u", height_m=3), "unknown site 'u'. Did you mean 'U'"),
        (lambda model: model.add_link("D", "R"), "it exists already"),
        (lambda model: model.add_link("D", "D"), "to itself"),
        (lambda model: model.add_link("D", "U", snr_db=9, capacity_mbps=9), "Keep one"),
        (lambda model: model.update_link("D", "U", snr_db=9), "there is no link from 'D' to 'U'"),
        (lambda model: model.remove_link("D", "U"), "there is no link from 'D' to 'U'"),
        (lambda model: model.derive_links(neighbours=0), "`neighbours` must be at least 1"),
        (lambda model: model.add_flow("f", "D", "X"), "unknown site 'X'"),
        (lambda model: model.remove_flow("U-down"), "The default flows follow their sites"),
    ],
)
def test_a_refused_edit_names_its_cause_and_changes_nothing(edit, words):
    model = line()
    with pytest.raises(InputError, match=words):
        edit(model)
    assert model.build().to_dict() == line().build().to_dict()
