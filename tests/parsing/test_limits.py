import gzip
import io
import json
import tracemalloc
import zipfile

import pytest

from backbeam.network.spec import MAX_NODES
from backbeam.parsing import limits
from tests.readers import samples
from tests.readers.samples import kml, placemark, point, refusal, town_files, zipped

ENTITIES = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(10))
DOCTYPE = f'<!DOCTYPE x [<!ENTITY e0 "x">{ENTITIES}]>'


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook_with(part):
    return zipped(members_of(town_files()["town.xlsx"]) | {"xl/worksheets/sheet1.xml": part})


def understated_bomb():
    """The directory claims 100 bytes."""
    content = bytearray(zipped({"doc.kml": bytes(40 * limits.MEGABYTE)}))
    at = content.rindex(b"PK\x01\x02") + 24
    content[at : at + 4] = (100).to_bytes(4, "little")
    return bytes(content)


HOSTILE = {
    "entities in KML": (lambda: f"{DOCTYPE}<kml>&e10;</kml>", "XML entities"),
    "entities in KMZ": (lambda: zipped({"doc.kml": f"{DOCTYPE}<kml>&e10;</kml>"}), "XML entities"),
    "entities in xlsx": (lambda: workbook_with(f"{DOCTYPE}<worksheet>&e10;</worksheet>"), "XML entities"),
    "an entity in a file": (lambda: '<!DOCTYPE x [<!ENTITY e SYSTEM "a.txt">]><graphml>&e;</graphml>', "XML entities"),
    "KMZ bomb": (lambda: zipped({"doc.kml": bytes(40 * limits.MEGABYTE)}), "unpacks to 40 MB"),
    "xlsx bomb": (lambda: workbook_with(bytes(40 * limits.MEGABYTE)), "unpacks to 40 MB"),
    "npz bomb": (lambda: zipped({"gains.npy": bytes(40 * limits.MEGABYTE)}), "unpacks to 40 MB"),
    "gzip bomb": (lambda: gzip.compress(bytes(40 * limits.MEGABYTE)), "unpacks to more than 16 MB"),
    "understated bomb": (understated_bomb, "damaged"),
    "deep XML": (lambda: "<kml>" + "<Folder>" * 100_000, "nested more than 64"),
    "deep JSON": (lambda: '{"nodes":' + "[" * 100_000, "nested more than 64"),
    "nodes in JSON": (
        lambda: json.dumps({"nodes": [{"id": n, "role": "user"} for n in range(MAX_NODES + 1)]}),
        "more than 20,000 nodes",
    ),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_a_hostile_file_is_refused_in_little_memory(write, name):
    make, words = HOSTILE[name]
    path = write("input", make())
    tracemalloc.start()
    message = refusal(path)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert words in message
    assert peak_bytes < 10 * limits.MEGABYTE


def test_too_large_a_file_is_not_read(tmp_path):
    with (tmp_path / "net.json").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert "larger than 256 MB" in refusal(tmp_path / "net.json")


def test_reading_stops_at_the_first_site_too_many(write):
    rows = "name,type\n" + "".join(f"s{n},DN\n" for n in range(MAX_NODES + 1)) + '"never closed'
    assert "line 20002: more than 20,000 nodes" in refusal(write("sites.csv", rows))
    assert "more than 20,000 nodes" in refusal(write("a.kml", kml(placemark("a", point(0, 0)) * (MAX_NODES + 1))))


def test_a_line_off_the_earth(write):
    text = kml(placemark("A", point(9, 45)), placemark("", samples.line((9, 45), (9, "nan"))))
    assert "line 4: a position must be a longitude and a latitude" in refusal(write("a.kml", text))
