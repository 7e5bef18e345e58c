"""`backbeam.campaign` and `backbeam.reproduce`."""

import numpy as np
import pandas as pd
import pytest

import backbeam
from backbeam.studies import campaigns
from tests.studies.helpers import RADIOS

STUDY = {
    "task": "capacity",
    "drops": np.int64(2),
    "seed": 1,
    "scenario": {"users": 3, "relays": 2},
    "sweep": {"radio": ("one-to-one", "mu-mimo")},
}


def test_the_function_and_the_command_share_their_runs_and_tables(campaign, inline, tmp_path):
    printed = campaign(RADIOS, "--json").json
    inline.clear()
    result = campaigns.campaign(STUDY, tmp_path / "out")
    assert result.to_dict() == printed and not inline
    runs = pd.DataFrame(result.results)
    stored = pd.read_parquet(tmp_path / "out" / "results.parquet")
    assert list(runs) == list(stored) and runs["fair_rate_bps"].equals(stored["fair_rate_bps"])
    by_radio = runs.groupby("radio", sort=False)["sum_rate_bps"]
    means = result.means.to_pandas()
    assert means["sum_rate_bps"].tolist() == pytest.approx(by_radio.mean().tolist())
    student_t = 12.7062  # for 95% and one degree of freedom
    margins = means["sum_rate_bps_high"] - means["sum_rate_bps"]
    assert margins.tolist() == pytest.approx((student_t * by_radio.sem()).tolist(), rel=1e-5)
    assert result.flows.to_pandas()["rate_bps"].sum() == pytest.approx(runs["sum_rate_bps"].sum())
    assert "mu-mimo" in result._repr_html_()


def test_a_function_may_stand_in_the_study_and_a_failure_is_said(inline, caplog, tmp_path, monkeypatch):
    def broken(state):
        raise RuntimeError("no idea")

    monkeypatch.chdir(tmp_path)
    study = {"task": "simulate", "drops": 1, "options": {"frames": 10}}
    result = campaigns.campaign(study | {"sweep": {"scheduler": [broken], "users": range(1, 3)}})
    assert (result.failed, result.results["scheduler"]) == (2, ["broken"] * 2)
    assert "RuntimeError: no idea" in caplog.text
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"study": STUDY | {"options": {"radio": backbeam.Radio()}}}, "numbers, text, lists and dicts"),
        ({"study": STUDY, "schedulers": [lambda state: [], lambda state: [0]]}, "two schedulers are called"),
        ({"study": STUDY, "schedulers": {"mine": 3}}, "a function or a callable object"),
        ({"study": STUDY, "jobs": 0}, "at least 1"),
        ({"study": 7}, "must be text or a Path"),
    ],
    ids=range(5),
)
def test_bad_arguments(arguments, message):
    with pytest.raises(backbeam.InputError, match=message):
        campaigns.campaign(**arguments)
