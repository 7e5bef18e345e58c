"""`Study`: a task to run on a number of random drops, for every combination of the swept options."""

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
    """One point of a study's sweep: the options of the network and of the run, for one value of each swept option."""

    swept: Options  # as the study spells them
    scenario: Options
    options: Options

    @property
    def scenario_key(self) -> str:
        """The non-default network options as canonical JSON. It is equal for combinations with the same networks."""
        # The defaults of a generated network are not those of a file's reader.
        return _canonical(non_default_options(self.scenario, of_scenario="file" not in self.scenario))

    @property
    def key(self) -> str:
        """The database key of this combination's runs: its non-default options as canonical JSON.

        The key does not depend on the rest of the study, so stored runs are still found after the sweep is edited.
        """
        options = _canonical(non_default_options(self.options))
        return f'{{"options":{options},"scenario":{self.scenario_key}}}'

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Put this combination's swept values before the text of any `InputError` that the block raises."""
        try:
            yield
        except InputError as error:
            raise error.within(f"with {self}") if self.swept else error from None

    def __str__(self) -> str:
        return ", ".join(f"{name} = {label(value)}" for name, value in self.swept.items())


@dataclass(frozen=True, kw_only=True)
class Study:
    """The definition of a campaign: the task, the number of drops, the fixed options and the swept ones.

    `scenario` holds the options of the network, `options` those of each run, and `sweep` a list of values for each
    option of either kind that varies.
    """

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
        """The number of values of each swept option."""
        return tuple(map(len, self.sweep.values()))

    @property
    def runs(self) -> int:
        """The number of runs: one for each combination and drop."""
        return math.prod(self.shape) * self.drops

    @cached_property
    def combinations(self) -> tuple[Combination, ...]:
        """Every combination of the swept values, with the last swept option changing fastest.

        Each keeps only the options that its run can use.
        """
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
        """The distinct database keys of the study's combinations of swept values.

        Combinations whose effective options are identical share a key, and are run only once.
        """
        return frozenset(combination.key for combination in self.combinations)

    def seed_of(self, drop: int) -> int:
        """Return the random seed of a drop, which depends only on the study's seed and the drop's number.

        It has 48 bits, so that a spreadsheet keeps it exactly.
        """
        return int(np.random.SeedSequence(self.seed, spawn_key=(drop,)).generate_state(1, np.uint64)[0]) >> 16

    def values_by_option(self) -> dict[str, set[str]]:
        """Return the values that each option takes in the study, as JSON, with null for its default.

        The keys are `scenario.NAME` and `options.NAME`.
        """
        runs = [json.loads(combination.key) for combination in self._expanded()]
        places = {(table, name) for run in runs for table in run for name in run[table]}
        return {f"{table}.{name}": {_canonical(run[table].get(name)) for run in runs} for table, name in places}

    def _expanded(self) -> Iterator[Combination]:
        """Yield each combination of the sweep, before the options that its run cannot use are removed."""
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
    """Return an option's value as the text that a table or a chart shows."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _without_unset(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if not is_unset(name, value)}


def _canonical(value: object) -> str:
    """Return the value as JSON with sorted keys and no spaces, so that equal values give equal text."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))
