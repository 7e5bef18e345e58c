"""Whatever a release has offered stays. To record additions: `python -m tests.test_contract`."""

import contextlib
import inspect
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import backbeam
from backbeam.cli.app import run
from backbeam.cli.parser import COMMANDS
from tests.support import CASES, ROOT

CONTRACT = Path(__file__).with_name("contract.json")
LINE = CASES / "line.json"
RESULTS = {
    "capacity": [LINE],
    "compare": [LINE, "--radio", "mu-mimo"],
    "schedule": [LINE, "--slots", 8],
    "simulate": [LINE, "--frames", 1000, "--optimum"],
}


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert run([str(argument) for argument in arguments]) == 0
    return out.getvalue()


def keys_in(value, path=""):
    if isinstance(value, list):
        return set().union(*(keys_in(item, f"{path}[]") for item in value))
    if isinstance(value, dict):
        return set().union(*({f"{path}.{key}"} | keys_in(item, f"{path}.{key}") for key, item in value.items()))
    return set()


def arguments_of(public):
    """An argument that may go by position carries that position. Results are not built by users."""
    if inspect.isclass(public) and public not in (backbeam.Radio, backbeam.Objective):
        return []
    parameters = enumerate(inspect.signature(public).parameters.values())
    named = ((place, p) for place, p in parameters if p.kind is not p.VAR_KEYWORD)
    return [p.name if p.kind is p.KEYWORD_ONLY else f"{place}:{p.name}" for place, p in named]


def offered():
    surface = {name: arguments_of(getattr(backbeam, name)) for name in backbeam.__all__}
    for command in COMMANDS:
        surface[f"backbeam {command}"] = set(re.findall(r"^[│|][ *]+(--[\w-]+)", printed(command, "--help"), re.M))
    for command, arguments in RESULTS.items():
        surface[f"backbeam {command} --json"] = keys_in(json.loads(printed(command, *arguments, "--json")))
    return {name: sorted(parts) for name, parts in surface.items()}


def test_every_released_name_argument_flag_and_key_is_still_there(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    now = offered()
    released = json.loads(CONTRACT.read_text())
    assert released.keys() <= now.keys()
    assert {name: lost for name, parts in released.items() if (lost := set(parts) - set(now[name]))} == {}


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in backbeam.__all__ if not re.search(rf"`(backbeam\.)?{name}\b", page)] == []


def test_help_loads_no_solver():
    code = "import sys; from backbeam.cli.app import run; run(['--help']); print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr.split()
    assert "cyclopts" in loaded
    assert not {"numba", "scipy", "highspy", "clarabel", "rustworkx", "plotly", "pyarrow"} & set(loaded)


def test_ci_runs_the_readmes_test_command():
    (command,) = (line for line in (ROOT / "README.md").read_text("utf-8").splitlines() if "bin/pytest" in line)
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()


if __name__ == "__main__":
    known = json.loads(CONTRACT.read_text()) if CONTRACT.exists() else {}
    merged = known | {name: sorted({*known.get(name, []), *parts}) for name, parts in offered().items()}
    CONTRACT.write_text("{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in merged.items()) + "\n}\n")
