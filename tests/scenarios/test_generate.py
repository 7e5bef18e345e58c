import math

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import backbeam
from backbeam import InputError, generate
from backbeam.scenarios.layouts import hexagon_centres, hexagonal_cells
from tests.support import case


def positions(network):
    return {node.id: (node.x_m, node.y_m) for node in network.spec.nodes}


def snrs_db(network):
    return {(link.sender, link.receiver): link.snr_db for link in network.spec.links}


def test_the_paper_cell():
    network = generate(seed=1)
    where, snr_db = positions(network), snrs_db(network)
    assert [node.role for node in network.spec.nodes] == ["donor"] + 4 * ["relay"] + 10 * ["user"]
    assert [where[f"R{n}"] for n in (1, 2, 3, 4)] == [(115, 0), (0, 115), (-115, 0), (0, -115)]
    assert len(network.flows) == 20 and network.spec.users_forward
    assert not any(a[0] == b[0] == "U" for a, b in snr_db)
    lead_db = {"DR": 4, "DU": 8, "RU": 4, "RR": 0}
    for (a, b), value in snr_db.items():
        if a[0] + b[0] in lead_db:
            assert value - snr_db[b, a] == pytest.approx(lead_db[a[0] + b[0]], abs=0.002)
    assert all((a, b) in snr_db for a in ("D1", "R1") for b in where if 0 < math.dist(where[a], where[b]) < 155)


def test_snrs_are_distributed_as_in_an_independent_implementation():
    def access_db(network):
        return [snr_db for (a, b), snr_db in snrs_db(network).items() if a[0] + b[0] == "RU"]

    theirs, ours = access_db(case("cells-19")), access_db(generate(cells=19))
    assert len(ours) == pytest.approx(len(theirs), rel=0.1)
    assert stats.ks_2samp(ours, theirs).pvalue > 0.01


def test_a_profile_sets_the_carrier_and_the_oxygen():
    network = generate(poles=4, propagation="free-space", profile="terragraph")
    assert (network.spec.carrier_hz, network.spec.absorption_db_per_km) == (60e9, 15)


def test_users_are_uniform_in_the_disc():
    cell = hexagonal_cells(0, cells=1, relays=0, users=5000, relay_distance_m=1, radius_m=200, spacing_m=1)
    x_m, y_m = cell.position_m[1:].T
    assert stats.kstest((x_m**2 + y_m**2) / 200**2, "uniform").pvalue > 0.01
    assert stats.kstest(np.arctan2(y_m, x_m), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01


@pytest.mark.parametrize(("cells", "neighbouring_pairs"), [(2, 1), (3, 3), (7, 12), (19, 42), (61, 156)])
def test_cells_tile_the_plane(cells, neighbouring_pairs):
    distances = pdist([(centre.real, centre.imag) for centre in hexagon_centres(cells)])
    assert distances.min() == pytest.approx(1)
    assert np.isclose(distances, 1).sum() == neighbouring_pairs


def test_a_grid_takes_its_counts_and_distances():
    where = positions(generate(cells=2, relays=2, users=3, donor_distance_m=300, relay_distance_m=50, cell_radius_m=20))
    assert len(where) == 12 and (where["D2"], where["R4"]) == ((300, 0), (250, 0))
    assert math.dist(where["U6"], where["D2"]) <= 20.01


def test_the_seed_decides_and_the_couplings_change_no_link():
    coupled = generate(seed=5, cells=2, interference=True)
    assert snrs_db(coupled) == snrs_db(generate(seed=5, cells=2)) != snrs_db(generate(seed=6, cells=2))
    assert len(coupled.couplings.inr) > 100 and all(link.beams() for link in coupled.links)


def test_more_relays_or_users_leave_the_other_draws_alone():
    assert snrs_db(generate(relays=0, users=6)).items() < snrs_db(generate(relays=4, users=10)).items()


def test_rain_costs_each_link_in_proportion_to_its_length():
    dry, wet = generate(), generate(rain_mm_per_h=25)
    where, dry_db = positions(dry), snrs_db(dry)
    for (a, b), snr_db in snrs_db(wet).items():
        assert dry_db[a, b] - snr_db == pytest.approx(4.624e-3 * math.dist(where[a], where[b]), abs=0.002)


def test_street_links_stay_in_their_streets():
    network = generate(poles=25, donors=3, propagation="umi")
    crossings = [(divmod(link.sender, 5), divmod(link.receiver, 5)) for link in network.links]
    assert len(crossings) > 80 and all(a[0] == b[0] or a[1] == b[1] for a, b in crossings)
    assert len(network.flows) == 2 * 22


def test_the_command_writes_what_the_function_returns(cli, tmp_path):
    path = tmp_path / "net.json"
    summary = cli("generate", "--users", 3, "--interference", "--no-users-forward", "--seed", 4, "-o", path, "--json")
    assert summary.json["nodes"] == 8
    assert backbeam.load(path).spec == generate(seed=4, users=3, interference=True, users_forward=False).spec


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell": 2}, "Did you mean 'cells'"),
        ({"cells": 0}, "cells must be at least 1"),
        ({"users": 2.5}, "whole number"),
        ({"cells": 10**6}, "the limit is"),
        ({"cell_radius_m": math.nan}, "finite"),
        ({"poles": 9, "relays": 2}, "relays is an option of the layout 'cells'"),
        ({"poles": 4, "donors": 4}, "no pole to serve"),
        ({"relays": 0, "users": 0}, "nothing to serve"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"interference": "yes"}, "true or false"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        generate(**options)
