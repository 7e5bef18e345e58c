"""The files that the page offers for download, written by the same functions as a command's."""

import io
import tempfile
import zipfile
from pathlib import Path
from typing import Literal, NamedTuple

import backbeam
from backbeam import InputError, Network
from backbeam.report.terragraph.topology import write_topology

DownloadKind = Literal["network", "report", "sheets", "geojson", "kml", "topology"]


class Download(NamedTuple):
    """A file for the browser to save, with what its user must know about it."""

    name: str
    content: bytes
    notes: list[str]


def download(kind: DownloadKind, stem: str, network: Network, result: object) -> Download:
    """Return one file of a network or of its result. The sheets and the topology are several, and come as a zip."""
    notes = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        try:
            if kind == "network":
                network.save(folder / f"{stem}.json")
            elif kind == "report":
                backbeam.write_report(result, folder / f"{stem}.html")
            elif kind == "sheets":
                backbeam.write_tables(result, folder)
            elif kind == "topology":
                notes = [notice.message for notice in write_topology(network, folder / f"{stem}.conf")]
            else:
                backbeam.write_map(result, folder / f"{stem}.{kind}")
        except InputError as error:
            raise InputError(error.message.replace(str(folder / "x")[:-1], ""), code=error.code) from None
        files = sorted(folder.iterdir())
        if kind in ("sheets", "topology"):
            return Download(f"{stem}-{kind}.zip", _zipped(files), notes)
        return Download(files[0].name, files[0].read_bytes(), notes)


def _zipped(files: list[Path]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, file.name)
    return packed.getvalue()
