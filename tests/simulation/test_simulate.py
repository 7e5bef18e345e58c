import inspect
import json
import os
import subprocess
import sys
from dataclasses import fields
from typing import get_type_hints

import numpy as np
import pytest

from backbeam import InputError, Network, Radio, Result, Runs, environment, simulate
from backbeam.simulation.options.simulation import IN_PYTHON, OPTION_GROUPS, SimulateKeywords
from tests.simulation.helpers import chain, downlink_star
from tests.support import CASES, case, case_document


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"frame": 5}, "Did you mean 'frames'"),
        ({"scheduler": "planed"}, "Did you mean 'planned'"),
        ({"scheduler": "custom"}, "unknown scheduler"),
        ({"block": ("D", "R", 1, 2)}, "must be a list of"),
        ({"rf_chains": 2}, r"radio=backbeam.Radio\(rf_chains=2\)"),
        ({"alpha": 2}, "backbeam.Objective"),
        ({"snr_trace": 5}, "a file, a list of rows or a DataFrame"),
        ({"scheduler": []}, "empty"),
        ({"scheduler": ["greedy", "greedy"]}, "twice"),
        ({"control": 5}, "backbeam.Control"),
        ({"frames": 1e5}, "whole number"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        simulate(case("line"), **options)


@pytest.mark.parametrize(
    ("options", "code", "subject"),
    [
        ({"block": [("D", "U", 1, 2)]}, "link.unknown", ("D", "U")),
        ({"node_off": [("X", 1, 2)]}, "site.unknown", "X"),
        ({"block": [("D", "R", 50, 60)], "frames": 50}, "blockage.after-end", ("D", "R")),
        ({"snr_trace": [(0, "D", "U", 3)]}, "link.unknown", ("D", "U")),
        ({"snr_trace": [(0, "D", "R", 3), (0, "D", "R", 4)]}, "snr-trace.conflict", ("D", "R")),
    ],
)
def test_an_error_about_a_site_or_link_names_it_as_data(options, code, subject):
    with pytest.raises(InputError) as raised:
        simulate(case("line"), **options)
    assert (raised.value.code, raised.value.subjects) == (code, (subject,))


def test_the_keywords_that_editors_see_are_the_options_fields():
    declared = {name: kind for group in OPTION_GROUPS for name, kind in get_type_hints(group).items()}
    typed = get_type_hints(SimulateKeywords)
    assert list(typed) == list(declared)
    assert {name for name in typed if typed[name] != declared[name]} == set(IN_PYTHON)


@pytest.mark.parametrize("function", [simulate, environment])
def test_help_shows_each_option_with_its_default(function):
    parameters = inspect.signature(function).parameters
    assert all(parameters[each.name].default == each.default for group in OPTION_GROUPS for each in fields(group))
    assert "frame_us\n    The length of a frame in microseconds." in function.__doc__


def test_a_list_of_schedulers_gives_the_runs_that_each_gives_alone():
    def first_link(state):
        return [0]

    choices = ["greedy", first_link, "planned", first_link]
    options = {"traffic": "poisson", "rate_mbps": 100, "frames": 300}
    runs = simulate(case("line"), scheduler=choices, **options)
    alone = [simulate(case("line"), scheduler=choice, optimum=True, **options) for choice in choices]
    assert isinstance(runs, Runs) and isinstance(runs, Result) and runs[-2:] == [runs[2], runs[3]]
    assert [run.scheduler for run in runs] == ["greedy", "custom", "planned", "custom-2"]
    assert runs.to_dict()["runs"][:3] == [run.to_dict() for run in alone[:3]]
    assert ("flows.starved", ("U",)) in [(notice.code, notice.subjects) for notice in runs.notices]


def test_a_trace_does_not_replace_an_input(tmp_path):
    (path := tmp_path / "arrivals.csv").write_text("frame,flow,bits\n0,U-up,5\n")
    with pytest.raises(InputError, match="overwrite an input"):
        simulate(case("line"), arrivals=path, trace=path)


def test_numpy_numbers_give_the_same_plain_json():
    def run(whole, real, flag):
        options = {"frames": whole(500), "seed": whole(2), "rate_mbps": real(100), "frame_us": real(2)}
        options |= {"block": [("D", "R", whole(5), whole(9))], "flow_mbps": {"U-up": real(8)}, "optimum": flag(False)}
        result = simulate(case("line"), traffic="poisson", **options).to_dict()
        return json.dumps(result | {"recoveries": [each["frame"] for each in result["recoveries"]]})

    assert run(np.int32, np.float32, np.bool_) == run(int, float, bool)


def test_the_networks_radio_is_the_default_and_the_result_says_why():
    network = Network.from_dict(case_document("line") | {"radio": "one-to-one", "radio_reason": "it has one beam"})
    run = simulate(network, frames=5000)
    assert run.flow_rate_bps == pytest.approx(simulate(case("line"), "one-to-one", frames=5000).flow_rate_bps)
    assert "it has one beam" in run.to_dict()["radio_choice"]
    assert repr(run).startswith("<Run: back-pressure with one-to-one;")
    assert repr(run).endswith("; stable>")
    assert simulate(network, Radio(full_duplex=True), frames=1).radio == Radio("one-to-one", full_duplex=True)


def test_the_utility_over_admitted_rates_has_a_value_where_a_flow_has_delivered_nothing():
    run = simulate(chain(*"ABC"), "one-to-one", traffic="constant", rate_mbps=7, frames=2)
    assert run.utility is None
    assert run.admitted_utility == pytest.approx(np.log(7e6) / 2)


def test_a_crowded_sector_is_warned_of():
    document = downlink_star(20, 20, 20).to_dict() | {"hardware": {"donor": {"max_peers": 2}}}
    document["links"] = [link | {"from_sector": "north"} for link in document["links"]]
    (warning,) = simulate(Network.from_dict(document), "sectorized", frames=2000).warnings
    assert "peers" in warning and "north" in warning


def test_the_true_cause_of_an_unserved_flow_is_named():
    run = simulate(downlink_star(20, 6, 0, mcs=[{"mcs": 1, "snr_db": 5, "mbps": 100}]), frames=2000)
    split, weak = run.warnings
    assert "splits a node's power" in split and "'U1'" in split
    assert "every route has a link below the lowest MCS: 'U2'" in weak


def test_it_runs_without_compiling():
    code = (
        "import sys, backbeam\n"
        "for options in ({}, {'traffic': 'poisson', 'rate_mbps': 200}):\n"
        "    print(backbeam.simulate(backbeam.load(sys.argv[1]), frames=60, **options).sum_rate_bps)"
    )
    command = [sys.executable, "-W", "error", "-c", code, CASES / "odd-3.json"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True, check=False
    )
    compiled = [
        simulate(case("odd-3"), frames=60, **options) for options in ({}, {"traffic": "poisson", "rate_mbps": 200})
    ]
    assert done.stderr == ""
    assert list(map(float, done.stdout.split())) == pytest.approx([run.sum_rate_bps for run in compiled])
