import shutil

import pytest

from tests.support import ROOT


@pytest.mark.parametrize(
    "command",
    [
        "simulate sites.csv --frames 10 --series sites.csv",
        "simulate sites.csv --links links.csv --frames 10 --trace links.csv",
        "generate --profile radio.toml -o radio.toml",
        "campaign relays.toml --out out --report relays.toml",
    ],
)
def test_no_command_overwrites_its_input(cli, monkeypatch, tmp_path, command):
    monkeypatch.chdir(tmp_path)
    for name in ("sites.csv", "links.csv", "studies/relays.toml"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    (tmp_path / "radio.toml").write_text("carrier_hz = 39e9")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "overwrite an input" in cli(*command.split()).refusal
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_simulate_writes_its_files_though_printing_fails(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("backbeam.cli.simulate.print_json", None)
    with pytest.raises(TypeError):
        cli("simulate", ROOT / "examples/village.json", "--frames", 10, "--json", "--series", tmp_path / "series.csv")
    assert (tmp_path / "series.csv").exists()
