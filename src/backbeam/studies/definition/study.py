"""A study: a task, some drops, and every combination of the swept options."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.errors import InputError
from backbeam.studies.definition.options import (
    RUN_OPTIONS,
    Options,
    Task,
    applicable_options,
    is_unset,
    non_default_options,
)


class Combination(NamedTuple):
    swept: Options  # as the study spells them
    scenario: Options
    options: Options

    @property
    def scenario_key(self) -> str:
        # The defaults of a generated network are not those of a file's reader.
        return _canonical(non_default_options(self.scenario, of_scenario="file" not in self.scenario))

    @property
    def key(self) -> str:
        """Names the combination in a folder, whatever else the study holds."""
        options = _canonical(non_default_options(self.options))
        return f'{{"options":{options},"scenario":{self.scenario_key}}}'

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise error.within(f"with {self}") if self.swept else error from None

    def __str__(self) -> str:
        return ", ".join(f"{name} = {label(value)}" for name, value in self.swept.items())


@dataclass(frozen=True, kw_only=True)
class Study:
    task: Task
    drops: int
    seed: int = 0
    name: str | None = None
    scenario: Options = field(default_factory=dict)
    options: Options = field(default_factory=dict)
    sweep: Mapping[str, list[Any]] = field(default_factory=dict)
    own_radios: Mapping[str, str] = field(default_factory=dict)  # by scenario key, once the networks are read

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.sweep.values()))

    @property
    def runs(self) -> int:
        return math.prod(self.shape) * self.drops

    @cached_property
    def combinations(self) -> tuple[Combination, ...]:
        """In the order of the tables: the last swept option changes fastest."""
        expanded = list(self._expanded())
        used = [applicable_options(self.task, combination.options) for combination in expanded]
        # An option that no combination uses stays in, so that it is refused and not ignored.
        ever_used = set().union(*used)
        return tuple(
            each._replace(options={n: value for n, value in each.options.items() if n in kept or n not in ever_used})
            for each, kept in zip(expanded, used, strict=True)
        )

    @cached_property
    def keys(self) -> frozenset[str]:
        """Combinations that come to the same run share a key, and are run once."""
        return frozenset(combination.key for combination in self.combinations)

    def seed_of(self, drop: int) -> int:
        """It depends on the study's seed and the drop's number alone. A spreadsheet keeps all of its 48 bits."""
        return int(np.random.SeedSequence(self.seed, spawn_key=(drop,)).generate_state(1, np.uint64)[0]) >> 16

    def values_by_option(self) -> dict[str, set[str]]:
        """The values that each option takes, as JSON, with null for its default."""
        runs = [json.loads(combination.key) for combination in self._expanded()]
        places = {(table, name) for run in runs for table in run for name in run[table]}
        return {f"{table}.{name}": {_canonical(run[table].get(name)) for run in runs} for table, name in places}

    def _expanded(self) -> Iterator[Combination]:
        for values in itertools.product(*self.sweep.values()):
            swept = dict(zip(self.sweep, values, strict=True))
            scenario, options = dict(self.scenario), dict(self.options)
            for name, value in swept.items():
                (options if name in RUN_OPTIONS[self.task] else scenario)[name] = value
            combination = Combination(swept, scenario=_without_unset(scenario), options=_without_unset(options))
            if own_radio := self.own_radios.get(combination.scenario_key):
                combination = combination._replace(options={"radio": own_radio, **combination.options})
            yield combination


STUDY_KEYS = tuple(each.name for each in fields(Study) if each.name != "own_radios")


def label(value: object) -> str:
    """An option's value as a table or a chart shows it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _without_unset(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if not is_unset(name, value)}


def _canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))
