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


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("schedule net.json --slots 2.5", "--slots needs a whole number, not 2.5"),
        ("capacity net.json --rf-chains 1.5", "--rf-chains needs a whole number"),
        ("simulate net.json --block 1.5 2.5 0 9 --block a b 1 9.5", "--block needs a whole number, not 9.5"),
        ("simulate net.json --frames 2.5e3 --load 0.5 --flow-mbps a 0.5", "no such file"),
        ("schedule net.json --slots many", "--slots"),
        ("capacity net.json --donor Town hall", "unexpected 'hall'"),
    ],
)
def test_nothing_typed_is_rounded_or_dropped(cli, command, words):
    assert words in cli(*command.split()).refusal
