"""A campaign's folder: its record of the study, and what may extend it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from backbeam.common.errors import InputError, quote
from backbeam.common.files import write_text
from backbeam.formats.parsing.documents import read_json
from backbeam.studies.definition.study import Study
from backbeam.studies.execution.lock import locked
from backbeam.studies.execution.runs import package_version
from backbeam.studies.execution.store import Store, open_store

FORMAT = 1
RECORD, STORE, REPORT = "campaign.json", "runs.sqlite", "report.html"
TABLES = tuple(f"{name}.{suffix}" for name in ("results", "flows") for suffix in ("csv", "parquet"))
_ELSEWHERE = "Give another --out folder, or change the study back."


@contextmanager
def open_folder(folder: Path, study: Study, fingerprints: Mapping[str, str], *, record: bool) -> Iterator[Store]:
    """Lock the folder and check that the study fits it. With `record`, the study becomes the folder's own."""
    with locked(folder):
        known = _check(folder, study, fingerprints)
        if record:
            for name in (RECORD, REPORT, *TABLES):
                for leftover in folder.glob(f".{name}.*.part"):  # of a process that was killed while it wrote
                    leftover.unlink()
            document = {"format": FORMAT, "backbeam_version": package_version(), "study": asdict(study)}
            write_text(folder / RECORD, json.dumps(document | {"fingerprints": {**known, **fingerprints}}, indent=1))
        with open_store(folder / STORE) as store:
            yield store


def _check(folder: Path, study: Study, fingerprints: Mapping[str, str]) -> dict[str, str]:
    """Refuse a conflict, and return the fingerprints that the folder knows."""
    if not (folder / RECORD).exists():
        for name in (STORE, REPORT, *TABLES):
            if (folder / name).exists():
                raise InputError(f"{folder}: holds {name} but no {RECORD}, so it is no campaign's. Give another --out.")
        return {}
    earlier, known, values = _read_record(folder / RECORD)
    for name in ("task", "seed"):
        if getattr(earlier, name) != getattr(study, name):
            raise _conflict(folder, name, quote(getattr(earlier, name)), quote(getattr(study, name)))
    wanted = study.values_by_option()
    for place in sorted(values.keys() | wanted.keys()):
        name, (before, now) = place.partition(".")[2], (each.get(place, {"null"}) for each in (values, wanted))
        if before.isdisjoint(now) and not (name in earlier.sweep and name in study.sweep):
            raise _conflict(
                folder, name, *(" or ".join(sorted(v)).replace("null", "its default") for v in (before, now))
            )
    for scenario, fingerprint in fingerprints.items():
        if known.get(scenario, fingerprint) != fingerprint:
            raise InputError(
                f"{folder}: conflict: a file of the scenario {scenario} has changed since these runs. "
                "Give another --out folder, or restore the file."
            )
    return known


def _conflict(folder: Path, name: str, before: str, now: str) -> InputError:
    return InputError(f"{folder}: conflict: its runs have {name} = {before}, but the study has {now}. {_ELSEWHERE}")


def _read_record(path: Path) -> tuple[Study, dict[str, str], dict[str, set[str]]]:
    record: Any = read_json(path)
    try:
        if record["format"] > FORMAT:
            raise InputError(f"{path}: format {record['format']} is newer than this backbeam reads. Upgrade backbeam.")
        study = Study(**record["study"])
        return study, dict(record["fingerprints"]), study.values_by_option()
    except InputError:
        raise
    except (TypeError, KeyError, ValueError, AttributeError):
        raise InputError(f"{path}: is not the record of a campaign. Restore it, or give another --out.") from None
