"""Folders that earlier releases stored. They are a promise to users: never make them again."""

import importlib
import shutil
import sys
from pathlib import Path

import pytest

import backbeam
from tests.studies.helpers import rows


@pytest.fixture
def stored(tmp_path):
    """Copy a folder, and return its study and its rows."""

    def copy(name):
        shutil.copytree(Path(__file__).parents[1] / name, tmp_path, dirs_exist_ok=True)
        return (tmp_path / "study.toml").read_text(), rows(tmp_path)

    return copy


def starts_with(table, before):
    return [{name: row[name] for name in before[0]} for row in table[: len(before)]] == before


def test_a_folder_opens_and_extends(stored, campaign, inline, tmp_path):
    study, before = stored("format-1")
    assert (campaign(study).status, len(inline)) == (0, 0)
    assert starts_with(rows(tmp_path), before)
    assert (campaign(study.replace("drops = 2", "drops = 3")).status, len(inline)) == (0, 2)


def test_a_folder_keeps_the_terragraph_profile_that_it_was_begun_under(stored, campaign, inline, tmp_path):
    study, before = stored("first-terragraph")
    for drops, new_runs in ((2, 0), (3, 1), (3, 0)):
        outcome = campaign(study.replace("drops = 2", f"drops = {drops}"))
        assert (outcome.status, len(inline)) == (0, new_runs)
        assert "first 'terragraph' profile" in outcome.err
        assert starts_with(rows(tmp_path), before)
    first_release_bps = 1808332538.3
    assert float(rows(tmp_path)[2]["fair_rate_bps"]) == pytest.approx(first_release_bps, rel=2e-4)
    campaign(study.replace("users = 2\n", "") + "[sweep]\nusers = [2, 1]")
    assert [request.arguments.radio.name for request in inline] == ["mu-mimo"] * 2
    shutil.rmtree(tmp_path / "out")
    assert "first 'terragraph'" not in campaign(study).err
    assert [request.arguments.radio.name for request in inline] == ["sectorized"] * 2


def test_runs_of_a_file_that_is_now_read_differently_open_but_are_not_added_to(stored, campaign, inline, tmp_path):
    study, before = stored("first-reading")
    for drops, status in ((1, 0), (2, 1), (1, 0)):
        outcome = campaign(study.replace("drops = 1", f"drops = {drops}"))
        assert (outcome.status, len(inline), len(rows(tmp_path))) == (status, 0, 1)
        assert "read differently now" in outcome.err and f"{drops - 1} are missing" in outcome.err
        assert starts_with(rows(tmp_path), before)


def test_a_folder_of_1_1_whose_list_is_now_read_differently_opens_whole(stored, campaign, inline, tmp_path):
    study, before = stored("second-reading")
    outcome = campaign(study)
    assert (outcome.status, len(inline)) == (0, 0)
    assert "read differently now" in outcome.err
    assert starts_with(rows(tmp_path), before)


def test_runs_of_1_1_are_kept_with_a_note_on_their_delays(stored, campaign, inline, tmp_path):
    study, before = stored("paired-delays")
    for new_runs in (1, 0):
        outcome = campaign(study.replace("drops = 1", "drops = 2"))
        assert (outcome.status, len(inline)) == (0, new_runs)
        assert "percentiles and late shares" in outcome.err
        assert starts_with(rows(tmp_path), before)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a scheduler's digest covers its Python 3.11 bytecode")
def test_a_folder_resumes_with_a_scheduler_that_imports_from_backbeam(stored, inline, tmp_path, monkeypatch):
    study, before = stored("own-scheduler")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "heaviest", raising=False)
    module = importlib.import_module("heaviest")
    for drops, runs_done in ((2, 0), (3, 1), (3, 1)):
        (tmp_path / "study.toml").write_text(study.replace("drops = 2", f"drops = {drops}"))
        result = backbeam.campaign(tmp_path / "study.toml", tmp_path / "out", schedulers=[module.heaviest])
        assert (len(inline), result.failed) == (runs_done, 0)
        assert starts_with(rows(tmp_path), before)
    module.RADIO = backbeam.Radio("one-to-one")
    with pytest.raises(backbeam.InputError, match="has changed since these runs"):
        backbeam.campaign(tmp_path / "study.toml", tmp_path / "out", schedulers=[module.heaviest])
