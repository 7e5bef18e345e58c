import sys

import pytest

from backbeam import load
from tests.readers.layer_samples import write_layers
from tests.readers.samples import essence, refusal, town_files, zipped


def assert_is_the_town(network, write):
    nodes, rates_bps = essence(load(write("town.geojson", town_files()["town.geojson"])))
    assert [node.role for node in network.spec.nodes] == [node["role"] for node in nodes]
    assert essence(network)[1] == pytest.approx(rates_bps, rel=1e-5)


def test_a_geopackage(write, tmp_path):
    write_layers(tmp_path / "town.gpkg", tmp_path / "town.gpkg")
    assert_is_the_town(load(tmp_path / "town.gpkg"), write)


def test_shapefiles_apart_and_zipped(write, tmp_path):
    write_layers(tmp_path / "poles.shp", tmp_path / "hops.shp")
    archive = zipped({f"town/{file.name}": file.read_bytes() for file in tmp_path.iterdir()})
    assert_is_the_town(load(tmp_path / "poles.shp", links=tmp_path / "hops.shp"), write)
    assert_is_the_town(load(write("town.zip", archive)), write)

    (tmp_path / "poles.prj").unlink()
    assert "--crs EPSG:25832" in refusal(tmp_path / "poles.shp")
    assert load(tmp_path / "poles.shp", crs="EPSG:25833").spec.nodes[0].lat == pytest.approx(52.52)
    (tmp_path / "poles.dbf").unlink()
    assert "poles.dbf is missing" in refusal(tmp_path / "poles.shp")


def test_without_the_extra(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio.raw", None)
    assert 'pip install ".[geo]"' in refusal(write("town.gpkg", b"SQLite format 3\0"))
