"""The docs' commands run, and their links lead somewhere.

Every `sh` and `python` block of a page runs in order, in a scratch folder that holds a copy of examples/.
A block that must not run is fenced as `console` or `py`. Each line of an `output` block must have been printed by
the `sh` block before it.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from urllib.parse import unquote

import pytest

from tests.support import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.md")])
RELEASED_PAGES = sorted(ROOT.glob("tests/released_docs/*/*.txt"))  # each release's code blocks; never edit them
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
SETUP = re.compile(r"\b(git clone|pip install|pipx|uvx?|venv|pytest)\b|\.ci/run")
NEEDS_A_SHELL = re.compile(r"[|&;<>$*`(){}]")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def blocks(text):
    return [
        (kind, textwrap.dedent(code)) for _, kind, code in FENCE.findall(text) if kind in ("sh", "python", "output")
    ]


def without_setup(script):
    """Installing and testing need the network, or would run this test again. What follows them still runs."""
    lines = []
    for line in script.replace("\\\n", " ").splitlines():
        if SETUP.search(line):
            steps = (re.sub(r"^\S*/bin/", "", step.strip()) for step in line.split("&&"))
            line = " && ".join(step for step in steps if step.startswith("backbeam "))
        lines.append(line)
    return [line for line in lines if line.strip() and not line.startswith("#")]


def run_script(lines, cli):
    """Plain backbeam commands run in this process, which saves loading the solvers for each."""
    if all(line.startswith("backbeam ") and not NEEDS_A_SHELL.search(line) for line in lines):
        printed = ""
        for line in lines:
            outcome = cli(*shlex.split(line, comments=True)[1:])
            assert outcome.status == 0, f"{line}\n{outcome.err}"
            printed += outcome.out
        return printed
    if not shutil.which("bash"):
        pytest.skip("this page needs bash")
    environment = os.environ | {"PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])}
    script = "\n".join([f'backbeam() {{ {shlex.quote(sys.executable)} -m backbeam "$@"; }}', *lines])
    done = subprocess.run(["bash", "-ec", script], env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_blocks_run(page, cli, scratch):
    run_page(page, cli)


@pytest.mark.parametrize("page", RELEASED_PAGES, ids=lambda page: f"{page.parent.name}-{page.stem}")
def test_the_blocks_of_each_release_still_run(page, cli, scratch, monkeypatch):
    later = [each for each in RELEASED_PAGES if each.parent.name > page.parent.name]
    released, current = blocks(page.read_text("utf-8")), [blocks(each.read_text("utf-8")) for each in PAGES + later]
    if any(released == [block for block in each if block[0] != "output"][: len(released)] for each in current):
        pytest.skip("a later page begins with the same blocks, and runs them")
    # A protected design searches until its limit. Today's tutorial passes 5 s, and the released pages pass none.
    monkeypatch.setattr("backbeam.siting.problem.options._LEAST_DEFAULT_S", 5.0)
    run_page(page, cli)


def run_page(page, cli):
    names, printed = {"__name__": "__main__"}, ""
    is_front_page = page.parent == ROOT or page.stem == "readme"
    for kind, code in blocks(page.read_text("utf-8")):
        if kind == "python":
            exec(compile(code, str(page), "exec"), names)
        elif kind == "output":
            assert [line for line in code.splitlines() if line not in printed] == [], printed
        else:
            lines = without_setup(code) if is_front_page else code.replace("\\\n", " ").splitlines()
            printed = run_script(lines, cli)


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", FENCE.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


@each_page
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        assert target.exists(), f"{link} leads nowhere"
        assert not anchor or anchor in anchors(target), f"{link}: there is no such heading"


@pytest.mark.parametrize("script", [["backbeam no-such-command"], ["false", "true"]])
def test_a_broken_block_fails(script, cli):
    with pytest.raises(AssertionError):
        run_script(script, cli)


def test_the_command_after_an_install_still_runs():
    line = "python3 -m venv .venv && .venv/bin/pip install . && .venv/bin/backbeam capacity a.json"
    assert without_setup(f"{line}\n.venv/bin/pytest") == ["backbeam capacity a.json"]
