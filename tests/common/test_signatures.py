"""The options that a function takes as `**options` show in `help()` and in an editor."""

import inspect
import pydoc
import typing
from dataclasses import fields

import pytest

import backbeam
from backbeam.builder.options import ReadOptions
from backbeam.scenarios.scenario import Scenario

DECLARED = [
    *((function, ReadOptions) for function in (backbeam.load, backbeam.from_networkx, backbeam.Model.read)),
    (backbeam.Model.__init__, ReadOptions),
    (backbeam.generate, Scenario),
]


@pytest.mark.parametrize(("function", "options"), DECLARED)
def test_every_option_is_in_the_signature_the_help_and_the_annotation(function, options):
    names = {field.name for field in fields(options)}
    (keywords,) = typing.get_args(function.__annotations__["options"])
    assert names == keywords.__annotations__.keys() <= inspect.signature(function).parameters.keys()
    lines = [line.strip() for line in pydoc.plain(pydoc.render_doc(function)).splitlines()]
    assert [name for name in names if len(lines[lines.index(name) + 1].split()) < 3] == []
    assert not any("--" in line.strip("-") for line in lines)
