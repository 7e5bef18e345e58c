import re

import pytest

from backbeam.cli.parser import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_help_offers_json_and_shows_no_python_as_a_default(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "400")
    text = cli(command, "--help").out
    assert "--json" in text
    assert not re.search(r"\[default: (\(|False|None)", text)


def test_help_keeps_the_defaults_that_say_something(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    assert {"back-pressure", "0", "100000"} <= set(re.findall(r"\[default: (.*?)\]", cli("simulate", "--help").out))
