import shutil

import pytest

from tests.support import ROOT


@pytest.mark.parametrize(
    "command",
    [
        "simulate sites.csv --frames 10 --series sites.csv",
        "simulate sites.csv --links links.csv --frames 10 --trace links.csv",
        "schedule sites.csv --slots 9 --csv ./sites.csv",
        "generate --profile radio.toml -o radio.toml",
        "campaign study --out out --report study",
    ],
)
def test_no_command_overwrites_its_input(cli, monkeypatch, tmp_path, command):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/studies/relays.toml", "study")
    for name in ("sites.csv", "links.csv"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    (tmp_path / "radio.toml").write_text("carrier_hz = 39e9")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "overwrite an input" in cli(*command.split()).refusal
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_simulate_writes_its_files_though_printing_fails(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("backbeam.cli.commands.simulate.print_json", None)
    with pytest.raises(TypeError):
        cli("simulate", ROOT / "examples/village.json", "--frames", 10, "--json", "--series", tmp_path / "series.csv")
    assert (tmp_path / "series.csv").exists()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("capacity net.json --report plan.pdf", "Name it .html"),
        ("convert net.json -o net.KML", "Name it .json"),
        ("generate -o cell.csv", "Name it .json"),
    ],
)
def test_a_name_may_not_promise_another_format(cli, monkeypatch, tmp_path, command, words):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/village.json", "net.json")
    assert words in cli(*command.split()).refusal
