"""However a file is damaged, reading it gives a network or one clear error."""

import gzip
import io
import json
import re
import zipfile

import numpy as np
import pytest

from backbeam import InputError, load
from tests.readers import samples
from tests.readers.layer_samples import write_layers
from tests.readers.samples import zipped
from tests.support import ROOT

TRIALS = 40
INPUTS = ROOT / "tests" / "inputs"
TEXTS = samples.town_files() | {
    "sites.csv": samples.csv_text(samples.SITE_ROWS),
    "town.conf": json.dumps(samples.terragraph()),
    "paths.npz": samples.rays(),
    "town.graphml.gz": gzip.compress(samples.town_files()["town.graphml"].encode(), mtime=0),
    "hops.csv": "Site A,Site B,Lat A,Lon A,Lat B,Lon B,Capacity (Gbps),Band,Status\n"
    "A,B,45,9,45.001,9,1.5,60 GHz,up\nB,A,45.001,9,45,9,0.2,5 GHz,up\nB,C,45.001,9,45,9.001,1,fibre,active\n",
    "wkt.csv": 'WKT,name,subscribers\nPOINT (9 45),A,\nPOINT (9 45.001),B,4\n"LINESTRING (9 45,9 45.001)",,\n',
    "described.kml": (INPUTS / "kml-attributes" / "description.kml").read_bytes(),
    "plan.kml": (INPUTS / "candidates-counted" / "plan.kml").read_bytes(),
    "meshviewer.json": (INPUTS / "foreign-json" / "meshviewer.json").read_bytes(),
}
WORDS = ["", "0", "-1", "1e999", "1e-400", "NaN", "null", "true", "[]", "{}", "[[1]]", '{"a":1}', '""', "down", "9 ft"]
WORDS += ["A", "fibre", "90", "-180", "=1", "a->b", "99999999999999999999999", '"\\ud800"', "\udcff"]
_TOKEN = re.compile(rb'"[^"\n]*"|[\w.+-]+')


def mangled(content, rng):
    """With one word replaced, or some bytes cut out, repeated or changed."""
    if content.startswith(b"PK") and rng.random() < 0.7:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        victim = rng.choice(sorted(members))
        return zipped(members | {victim: mangled(members[victim], rng)})
    tokens = list(_TOKEN.finditer(content))
    if tokens and rng.random() < 0.7:
        token, other = (tokens[index] for index in rng.integers(len(tokens), size=2))
        word = other[0] if rng.random() < 0.3 else WORDS[rng.integers(len(WORDS))].encode(errors="surrogateescape")
        return content[: token.start()] + word + content[token.end() :]
    start = rng.integers(len(content) + 1)
    end = start + rng.integers(40)
    middle = (b"", content[start:end] * 2, rng.bytes(end - start))[rng.integers(3)]
    return content[:start] + middle + (content[end:] if rng.random() < 0.9 else b"")


def sample(name, folder):
    if name == "town.gpkg":
        write_layers(folder / name, folder / name)
        return (folder / name).read_bytes()
    if name == "shapefiles.zip":
        write_layers(folder / "poles.shp", folder / "hops.shp")
        return zipped({file.name: file.read_bytes() for file in sorted(folder.iterdir())})
    return TEXTS[name] if isinstance(TEXTS[name], bytes) else TEXTS[name].encode()


@pytest.mark.parametrize("name", [*TEXTS, "town.gpkg", "shapefiles.zip"])
def test_a_mangled_file_gives_a_network_or_one_clear_error(write, tmp_path, name):
    """Any other exception fails the test."""
    rng = np.random.default_rng(0)
    content = sample(name, tmp_path)
    options = {"donor": "A"} if name in ("hops.csv", "wkt.csv") else {}
    assert load(write(name, content), **options).links
    refusals = 0
    for trial in range(TRIALS):
        damaged = mangled(content, rng)
        path = write(name, mangled(damaged, rng) if trial % 2 and not content.startswith(b"PK") else damaged)
        try:
            network = load(path, **options, **({"skip_bad_rows": True} if trial % 5 == 0 else {}))
        except InputError as error:
            refusals += 1
            assert str(path) in str(error)
            assert len(str(error)) < 3000
        else:
            assert np.isfinite(network.full_power_rate_bps).all()
    assert refusals
