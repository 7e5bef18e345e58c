"""Reading a study from a TOML file or a dict, and refusing any wrong name or value before a run starts."""

import json
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields
from typing import Any

from backbeam.builder.options import ReadOptions
from backbeam.common.errors import InputError, listing, quote, require_choice, require_count, suggest
from backbeam.common.files import PathLike
from backbeam.parsing.documents import read_toml
from backbeam.scenarios.scenario import Scenario
from backbeam.simulation.options.simulation import SCHEDULERS
from backbeam.studies.definition.options import RUN_OPTIONS, Task, arguments_of
from backbeam.studies.definition.own_schedulers import Function, by_name, name_of
from backbeam.studies.definition.profile_changes import PROFILE_OPTIONS, flatten_dotted, split_changes
from backbeam.studies.definition.study import STUDY_KEYS, Study, label

MAX_COMBINATIONS = 10_000
MAX_RUNS = 10_000_000

_GENERATOR_OPTIONS = tuple(field.name for field in fields(Scenario))
_ANY_RUN_OPTIONS = (*RUN_OPTIONS["capacity"], *RUN_OPTIONS["simulate"])
_READER_OPTIONS = tuple(field.name for field in fields(ReadOptions))


def read_study(path: PathLike, own_schedulers: Collection[str] = ()) -> Study:
    """Read and check a study's TOML file. `own_schedulers` are the names of the user's schedulers that it may use."""
    document = read_toml(path)
    try:
        return study_of(document, own_schedulers)
    except InputError as error:
        raise error.within(path) from None


def study_of(document: dict[str, Any], own_schedulers: Collection[str] = ()) -> Study:
    """Build a `Study` from the parsed contents of a study file, and check the options of every combination."""
    _check_top_level(document)
    tables: dict[str, Any] = {name: _table(document, name) for name in ("scenario", "options", "sweep")}
    study = Study(**(document | tables))
    _check_names(study)
    _check_sweep(study)
    for combination in study.combinations:
        with combination.named_in_errors():
            if "scheduler" in combination.options:
                _check_scheduler(combination.options["scheduler"], own_schedulers)
            arguments_of(study.task, combination.options)
            if "file" not in combination.scenario:
                Scenario.of(**split_changes(combination.scenario)[0] | {"profile": None})
    if own_schedulers and not any(each.options.get("scheduler") in own_schedulers for each in study.combinations):
        raise InputError(
            f"the study names none of your schedulers, {listing(own_schedulers)}. "
            'With task = "simulate", list them under [sweep] as scheduler = [...].'
        )
    return study


def _check_top_level(document: dict[str, Any]) -> None:
    """Refuse a key at the top of a study file that is unknown, missing, misplaced or of the wrong type."""
    for key in document:
        if _option_name(key) in (*_GENERATOR_OPTIONS, *PROFILE_OPTIONS, "file", *_ANY_RUN_OPTIONS):
            table = "options" if _option_name(key) in _ANY_RUN_OPTIONS else "scenario"
            raise InputError(f"{quote(key)} is an option. Move it under [{table}], or as a list under [sweep].")
        require_choice("key", key, STUDY_KEYS)
    for key, example in (("task", '"capacity"'), ("drops", "100")):
        if key not in document:
            raise InputError(f"{key!r} is missing. Add a line such as {key} = {example}, above the first [table].")
    require_choice("task", document["task"], RUN_OPTIONS)
    require_count("drops", document["drops"], at_most=MAX_RUNS)
    require_count("seed", document.get("seed", 0), at_least=0)
    if not isinstance(document.get("name", ""), str):
        raise InputError(f"name must be text, not {quote(document['name'])}.")


def _option_name(name: str) -> str:
    """Return an option's Python keyword, given either that or its spelling as a flag, such as `time-limit`."""
    name = name.replace("-", "_")
    return "time_limit_s" if name == "time_limit" else name


def _table(document: dict[str, Any], table: str) -> dict[str, Any]:
    """Return one table of the study file as a flat dict by Python keyword, refusing duplicates and dates."""
    entries = document.get(table, {})
    plain: dict[str, Any] = {}
    if not isinstance(entries, dict):
        raise InputError(f"{table} must be a table. Write [{table}] on a line of its own, and its options below.")
    for name, value in _flattened(entries, table):
        if _option_name(name) in plain:
            raise InputError(f"[{table}]: {quote(name)} appears twice. Remove one.")
        try:
            json.dumps(value)
        except TypeError:
            raise InputError(f"[{table}] {name}: no option is a date or a time. Put text in quotes.") from None
        plain[_option_name(name)] = value
    return plain


def _flattened(entries: dict[str, Any], table: str) -> Iterator[tuple[str, Any]]:
    """Yield the (name, value) pairs of a study file's table, flattening nested equipment settings to dotted names.

    In the table `sweep`, these settings may also be nested under `profile`. That prefix is removed from their names.
    """
    for name, value in entries.items():
        is_nested = name.startswith("hardware") or (table == "sweep" and name.startswith("profile"))
        for key, inner in flatten_dotted(name, value) if is_nested else [(name, value)]:
            yield key.removeprefix("profile."), inner


def _check_scheduler(name: Any, own_schedulers: Collection[str]) -> None:
    """Refuse a scheduler's name that is unknown, or that is both built in and one of the user's."""
    if name in SCHEDULERS and name in own_schedulers:
        raise InputError(f"{quote(name)} is a built-in scheduler, and also one of yours. Rename yours.")
    try:
        require_choice("scheduler", name, (*own_schedulers, *SCHEDULERS))
    except InputError as error:
        hint = "" if own_schedulers else " One of your own needs --schedulers FILE.py."
        raise InputError(f"{error.message}{hint}") from None


def _check_names(study: Study) -> None:
    """Refuse an option that is unknown, in the wrong table, or both fixed and swept."""
    from_file = "file" in study.scenario or "file" in study.sweep
    of_scenario = ("file", *(_READER_OPTIONS if from_file else _GENERATOR_OPTIONS), *PROFILE_OPTIONS)
    of_run = RUN_OPTIONS[study.task]
    for table, known in (("scenario", of_scenario), ("options", of_run), ("sweep", (*of_scenario, *of_run))):
        for name in getattr(study, table):
            if name not in known:
                raise InputError(f"[{table}]: {_why_unknown(name, known, study.task, of_scenario)}")
    for name in study.sweep:
        table = "options" if name in of_run else "scenario"
        if name in getattr(study, table):
            raise InputError(f"{quote(name)} is in both [{table}] and [sweep]. Keep one.")


def _why_unknown(name: str, known: Collection[str], task: Task, of_scenario: Collection[str]) -> str:
    """Return the error message for an unknown or misplaced option in a study file, saying where it belongs if known."""
    for names, reason in (
        (STUDY_KEYS, "belongs to the whole study. Give it one value, above the first [table]."),
        (RUN_OPTIONS[task], "is an option of the run. Move it under [options]."),
        (of_scenario, "is an option of the network. Move it under [scenario]."),
        (RUN_OPTIONS["simulate"], 'is an option of task = "simulate". Remove it, or change the task.'),
        (RUN_OPTIONS["capacity"], 'is an option of task = "capacity". Remove it, or change the task.'),
        (_GENERATOR_OPTIONS, "is an option of generated networks. Remove it, or remove 'file'."),
        (_READER_OPTIONS, "says how to read a file. Remove it, or add 'file'."),
    ):
        if name in names:
            return f"{quote(name)} {reason}"
    return f"unknown option {quote(name)}. {suggest(name, known)}"


def _check_sweep(study: Study) -> None:
    """Refuse a sweep whose values are not a list, are repeated, or make too many runs."""
    for name, values in study.sweep.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"[sweep] {name}: must be a list of one or more values, in [ ]; it is {quote(values)}.")
    if study.runs > min(MAX_RUNS, MAX_COMBINATIONS * study.drops):
        raise InputError(
            f"{study.runs // study.drops:,} combinations make {study.runs:,} runs; the limits are "
            f"{MAX_COMBINATIONS:,} and {MAX_RUNS:,}. Split the study."
        )
    for name, values in study.sweep.items():
        seen = set()
        for value in values:
            if label(value) in seen:
                raise InputError(f"[sweep] {name}: {quote(value)} is listed twice. Remove one.")
            seen.add(label(value))


def plain_document(study: Mapping[str, Any]) -> dict[str, Any]:
    """Return a study that was given as a dict with only the types that a study file can hold.

    NumPy's numbers become Python's, ranges become lists, paths become text, and a scheduler function becomes its name.
    """
    functions = functions_in(study).values()

    def plain(value: Any) -> Any:
        if any(value is function for function in functions):
            return name_of(value)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Mapping | range):
            return list(value) if isinstance(value, range) else dict(value)
        if hasattr(value, "tolist"):
            return value.tolist()
        raise InputError(f"a study holds numbers, text, lists and dicts, as a study file does; {quote(value)} is none.")

    try:
        return json.loads(json.dumps(study, default=plain))
    except InputError:
        raise
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"the study cannot be read ({error}). Give it the keys and values of a study file.") from None


def functions_in(study: Mapping[str, Any]) -> dict[str, Function]:
    """Return, by name, the schedulers that a study's dict holds as functions."""
    found: list[Function] = []
    for table in (study.get("options"), study.get("sweep")):
        value = table.get("scheduler") if isinstance(table, Mapping) else None
        found += filter(callable, value if isinstance(value, list | tuple) else [value])
    return by_name(found)
