"""Reading a study, and refusing a wrong name or value before any run starts."""

import json
from collections.abc import Collection
from dataclasses import fields
from typing import Any

from backbeam.common.errors import InputError, quote, require_choice, require_count, suggest
from backbeam.common.files import PathLike
from backbeam.formats.parsing.documents import read_toml
from backbeam.formats.survey.options import ReadOptions
from backbeam.scenarios.scenario import Scenario
from backbeam.studies.definition.options import RUN_OPTIONS, Task, arguments_of
from backbeam.studies.definition.study import Study, label

MAX_COMBINATIONS = 10_000
MAX_RUNS = 10_000_000

_KEYS = tuple(field.name for field in fields(Study))
_GENERATOR_OPTIONS = tuple(field.name for field in fields(Scenario))
_READER_OPTIONS = tuple(field.name for field in fields(ReadOptions))


def read_study(path: PathLike) -> Study:
    document = read_toml(path)
    try:
        return study_of(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def study_of(document: dict[str, Any]) -> Study:
    _check_top_level(document)
    tables: dict[str, Any] = {name: _table(document, name) for name in ("scenario", "options", "sweep")}
    study = Study(**(document | tables))
    _check_names(study)
    _check_sweep(study)
    for combination in study.combinations:
        try:
            arguments_of(study.task, combination.options)
            if "file" not in combination.scenario:
                Scenario.of(**combination.scenario)
        except InputError as error:
            raise InputError(f"with {combination}: {error}" if study.sweep else str(error)) from None
    return study


def _check_top_level(document: dict[str, Any]) -> None:
    for key in document:
        if _plain(key) in (*_GENERATOR_OPTIONS, "file", *RUN_OPTIONS["simulate"]):
            table = "options" if _plain(key) in RUN_OPTIONS["simulate"] else "scenario"
            raise InputError(f"{quote(key)} is an option. Move it under [{table}], or as a list under [sweep].")
        require_choice("key", key, _KEYS)
    for key, example in (("task", '"capacity"'), ("drops", "100")):
        if key not in document:
            raise InputError(f"{key!r} is missing. Add a line such as {key} = {example}, above the first [table].")
    require_choice("task", document["task"], RUN_OPTIONS)
    require_count("drops", document["drops"], at_most=MAX_RUNS)
    require_count("seed", document.get("seed", 0), at_least=0)
    if not isinstance(document.get("name", ""), str):
        raise InputError(f"name must be text, not {quote(document['name'])}.")


def _plain(name: str) -> str:
    """An option may be spelt as its flag is."""
    name = name.replace("-", "_")
    return "time_limit_s" if name == "time_limit" else name


def _table(document: dict[str, Any], table: str) -> dict[str, Any]:
    entries, plain = document.get(table, {}), {}
    if not isinstance(entries, dict):
        raise InputError(f"{table} must be a table. Write [{table}] on a line of its own, and its options below.")
    for name, value in entries.items():
        if _plain(name) in plain:
            raise InputError(f"[{table}]: {quote(name)} appears twice. Remove one.")
        try:
            json.dumps(value)
        except TypeError:
            raise InputError(f"[{table}] {name}: no option is a date or a time. Put text in quotes.") from None
        plain[_plain(name)] = value
    return plain


def _check_names(study: Study) -> None:
    from_file = "file" in study.scenario or "file" in study.sweep
    of_scenario = ("file", *(_READER_OPTIONS if from_file else _GENERATOR_OPTIONS))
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
    for names, reason in (
        (_KEYS, "belongs to the whole study. Give it one value, above the first [table]."),
        (RUN_OPTIONS[task], "is an option of the run. Move it under [options]."),
        (of_scenario, "is an option of the network. Move it under [scenario]."),
        (RUN_OPTIONS["simulate"], 'is an option of task = "simulate". Remove it, or change the task.'),
        (_GENERATOR_OPTIONS, "is an option of generated networks. Remove it, or remove 'file'."),
        (_READER_OPTIONS, "says how to read a file. Remove it, or add 'file'."),
    ):
        if name in names:
            return f"{quote(name)} {reason}"
    return f"unknown option {quote(name)}. {suggest(name, known)}"


def _check_sweep(study: Study) -> None:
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
