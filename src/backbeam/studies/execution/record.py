"""campaign.json: the study that a folder holds, and digests of all that its runs were made from."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from backbeam.common.errors import InputError
from backbeam.common.files import write_text
from backbeam.formats.parsing.documents import read_json
from backbeam.studies.definition.study import STUDY_KEYS, Study
from backbeam.studies.execution.runs import package_version

FORMAT = 1
RECORD = "campaign.json"


@dataclass(frozen=True, kw_only=True)
class FolderRecord:
    """The first release wrote neither `radios` nor `schedulers`."""

    study: Study
    fingerprints: dict[str, str]  # of networks by scenario key, and of other files
    radios: dict[str, str]  # each network's own, by scenario key
    schedulers: dict[str, str]  # the digest of each own scheduler, by name

    def is_of_first_release(self, scenario: str) -> bool:
        return scenario in self.fingerprints and scenario not in self.radios

    def write(self, folder: Path) -> None:
        document = {
            "format": FORMAT,
            "backbeam_version": package_version(),
            "study": {key: getattr(self.study, key) for key in STUDY_KEYS},
            "fingerprints": self.fingerprints,
            "radios": self.radios,
            "schedulers": self.schedulers,
        }
        write_text(folder / RECORD, json.dumps(document, indent=1))


def read_record(folder: Path) -> FolderRecord | None:
    path = folder / RECORD
    if not path.exists():
        return None
    document: Any = read_json(path)
    try:
        if document["format"] > FORMAT:
            raise InputError(
                f"{path}: format {document['format']} is newer than this backbeam reads. Upgrade backbeam."
            )
        radios = dict(document.get("radios", {}))
        record = FolderRecord(
            study=replace(Study(**document["study"]), own_radios=radios),
            fingerprints=dict(document["fingerprints"]),
            radios=radios,
            schedulers=dict(document.get("schedulers", {})),
        )
        record.study.values_by_option()  # these two fail on a damaged record
        for scenario in record.fingerprints:
            dict(json.loads(scenario))
    except InputError:
        raise
    except (TypeError, KeyError, ValueError, AttributeError):
        raise InputError(f"{path}: is not the record of a campaign. Restore it, or give another --out.") from None
    return record
