import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import INPUTS, ROOT, command_line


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
    monkeypatch.setattr("backbeam.cli.shared.ending.print_json", None)
    with pytest.raises(TypeError):
        cli("simulate", ROOT / "examples/village.json", "--frames", 10, "--json", "--series", tmp_path / "series.csv")
    assert (tmp_path / "series.csv").exists()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("capacity net.json --report plan.pdf", "Name it .html"),
        ("convert net.json -o net.KML", "Name it .json"),
        ("convert net.json -o out.json --report net.pdf", "Name it .html"),
        ("generate -o cell.csv", "Name it .json"),
    ],
)
def test_a_name_may_not_promise_another_format(cli, monkeypatch, tmp_path, command, words):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/village.json", "net.json")
    assert words in cli(*command.split()).refusal


@pytest.mark.parametrize("part", ["shp", "dbf", "shx", "prj", "cpg"])
def test_every_part_of_a_shapefile_is_an_input(cli, monkeypatch, tmp_path, part):
    monkeypatch.chdir(shutil.copytree(INPUTS / "cut-height-name", tmp_path / "case"))
    outcome = cli("convert", "sites.csv", "--buildings", "buildings.shp", "-o", f"buildings.{part}")
    assert "overwrite an input" in outcome.refusal


WRITERS = [
    "convert sites.csv -o {}.json",
    "generate -o {}.json",
    "generate -o net.json --report {}.html",
    "design sites.csv -o {}.json",
    "capacity sites.csv --report {}.html",
    "capacity sites.csv --map {}.kml",
    "capacity sites.csv --tables {}",
    "schedule sites.csv --slots 8 --csv {}.csv",
    "simulate sites.csv --frames 10 --series {}.csv",
    "simulate sites.csv --frames 10 --trace {}.parquet",
    "campaign study.toml --out {}",
]


@pytest.mark.parametrize("command", WRITERS)
@pytest.mark.parametrize("fault", ["a long name", "a full device"])
def test_an_output_that_cannot_be_written_gets_one_message(cli, monkeypatch, tmp_path, command, fault):
    monkeypatch.chdir(shutil.copytree(INPUTS / "cut-height-name", tmp_path / "case"))
    Path("study.toml").write_text('task = "capacity"\ndrops = 1\n')
    arguments = command.format("n" * 300 if fault == "a long name" else "full").split()
    if fault == "a full device":
        if not Path("/dev/full").exists():
            pytest.skip("this system has no /dev/full")
        Path(arguments[-1]).symlink_to("/dev/full")
    outcome = cli(*arguments)
    assert (outcome.status, outcome.err.count("error: ")) == (2, 1)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
def test_a_full_standard_output_gets_one_message(tmp_path):
    with Path("/dev/full").open("w") as full:
        command = command_line("convert", ROOT / "examples/village.json", "-o", tmp_path / "net.json")
        process = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (process.returncode, process.stderr.count("\n")) == (2, 1)
