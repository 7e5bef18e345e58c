"""Reading time as networks grow to the limits, and what it costs to refuse a file past them."""

import gzip
import io
import json
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import backbeam
from backbeam.network.spec import MAX_LINKS, MAX_NODES
from backbeam.parsing.limits import MAX_FILE_BYTES
from benchmarks.support.measure import print_table

SIZES = (500, 2_000, MAX_NODES)
LINKS_PER_SITE = 2
Rows = list[dict[str, object]]

# In a process of its own, so that the peak memory is that of one read.
_MEASURE_ONE = """
import sys, time, tracemalloc, backbeam
backbeam.load
def read():
    try:
        backbeam.load(sys.argv[1])
    except backbeam.InputError:
        return "refused"
    return "read"
started_s = time.process_time()
outcome = read()
elapsed_s = time.process_time() - started_s
tracemalloc.start()
read()
print(outcome, elapsed_s, tracemalloc.get_traced_memory()[1])
"""


def city(sites: int, links_per_site: int = LINKS_PER_SITE) -> tuple[Rows, Rows]:
    """Poles about 100 m apart, in rows of 150."""
    nodes = [
        {"id": f"s{n}", "role": "relay" if n % 50 else "donor", "lat": 45 + n // 150 / 1e3, "lon": 9 + n % 150 / 1e3}
        for n in range(sites)
    ]
    links = [
        {"from": f"s{n}", "to": f"s{n + step}", "snr_db": 10.5 + n % 20}
        for n in range(sites)
        for step in range(1, links_per_site + 1)
        if n + step < sites
    ]
    return nodes, links


def as_json(nodes: Rows, links: Rows) -> bytes:
    return json.dumps({"nodes": nodes, "links": links}).encode()


def as_csv(rows: Rows, _links: Rows | None = None) -> bytes:
    return "\n".join([",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]).encode()


def as_xlsx(nodes: Rows, links: Rows) -> bytes:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for rows in (nodes, links):
        sheet = book.create_sheet()
        for row in (list(rows[0]), *(list(row.values()) for row in rows)):
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def as_kml(nodes: Rows, links: Rows) -> bytes:
    at = {node["id"]: f"{node['lon']},{node['lat']}" for node in nodes}
    mark = '<Placemark><name>{0}</name><ExtendedData><Data name="{1}"><value>{2}</value></Data></ExtendedData>'
    mark += "<{3}><coordinates>{4}</coordinates></{3}></Placemark>"
    marks = [mark.format(node["id"], "role", node["role"], "Point", at[node["id"]]) for node in nodes]
    marks += [mark.format("", "snr", k["snr_db"], "LineString", f"{at[k['from']]} {at[k['to']]}") for k in links]
    return f"<kml>{''.join(marks)}</kml>".encode()


def as_geojson(nodes: Rows, links: Rows) -> bytes:
    at = {node["id"]: [node["lon"], node["lat"]] for node in nodes}
    shapes = [(node, "Point", at[node["id"]]) for node in nodes]
    shapes += [(link, "LineString", [at[link["from"]], at[link["to"]]]) for link in links]
    features = [{"properties": row, "geometry": {"type": kind, "coordinates": where}} for row, kind, where in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def as_graphml(nodes: Rows, links: Rows) -> bytes:
    def data(row: dict[str, object], *keys: str) -> str:
        return "".join(f'<data key="{key}">{row[key]}</data>' for key in keys)

    parts = [*(f'<key id="{key}"/>' for key in ("role", "lat", "lon", "snr_db")), "<graph>"]
    parts += [f'<node id="{node["id"]}">{data(node, "role", "lat", "lon")}</node>' for node in nodes]
    parts += [f'<edge source="{k["from"]}" target="{k["to"]}">{data(k, "snr_db")}</edge>' for k in links]
    return f"<graphml>{''.join(parts)}</graph></graphml>".encode()


def as_wkt(nodes: Rows, links: Rows) -> bytes:
    at = {node["id"]: f"{node['lon']} {node['lat']}" for node in nodes}
    rows = [f"POINT ({at[node['id']]}),{node['id']},{node['role']}," for node in nodes]
    rows += [f'"LINESTRING ({at[k["from"]]}, {at[k["to"]]})",,,{k["snr_db"]}' for k in links]
    return "\n".join(["WKT,name,type,snr", *rows]).encode()


def as_plain_json(nodes: Rows, links: Rows) -> bytes:
    return json.dumps({"nodes": nodes, "edges": links}).encode()


WRITERS: dict[str, Callable[[Rows, Rows], bytes]] = {
    "Network file": as_json,
    "CSV, links derived": as_csv,
    "xlsx": as_xlsx,
    "KML": as_kml,
    "GeoJSON": as_geojson,
    "GraphML": as_graphml,
    "GraphML, gzipped": lambda nodes, links: gzip.compress(as_graphml(nodes, links)),
    "CSV with WKT": as_wkt,
    "JSON, nodes and edges": as_plain_json,
}


def microseconds_per_row(path: Path, **options: object) -> float:
    started_s = time.process_time()
    network = backbeam.load(path, **options)
    return (time.process_time() - started_s) * 1e6 / (len(network.spec.nodes) + len(network.spec.links))


def growth_row(name: str, costs_us: list[float]) -> list[str]:
    return [name, *(f"{cost_us:.0f}" for cost_us in costs_us), f"{costs_us[-1] / costs_us[-2]:.2f}"]


def growth_with_sites(path: Path) -> Iterator[list[str]]:
    for name, write in WRITERS.items():
        costs_us = []
        for sites in (SIZES[0], *SIZES):  # the first read imports what the format needs
            path.write_bytes(write(*city(sites)))
            costs_us.append(microseconds_per_row(path))
        yield growth_row(name, costs_us[1:])


def growth_with_links(path: Path) -> Iterator[list[str]]:
    costs_us = []
    for sites in SIZES:
        nodes, links = city(sites, MAX_LINKS // MAX_NODES)
        path.write_bytes(as_csv(nodes))
        path.with_name("links").write_bytes(as_csv(links))
        costs_us.append(microseconds_per_row(path, links=path.with_name("links")))
    yield growth_row(f"CSV, {MAX_LINKS // MAX_NODES} links a site", costs_us)


def hostile_files() -> Iterator[tuple[str, bytes]]:
    yield "For comparison: 2,000 sites in a network file", as_json(*city(2000))
    entities = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(10))
    yield "XML entities, 10¹⁰ copies", f'<!DOCTYPE kml [<!ENTITY e0 "x">{entities}]><kml>&e10;</kml>'.encode()
    with zipfile.ZipFile(bomb := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", bytes(200 * 2**20))
    yield "KMZ that unpacks to 200 MB", bomb.getvalue()
    yield "gzip that unpacks to 200 MB", gzip.compress(bytes(200 * 2**20))
    nodes, links = city(2000)
    yield "4,000 links to unknown sites", as_plain_json(nodes, [link | {"to": f"x{link['to']}"} for link in links])
    yield "JSON nested 1,000,000 deep", b"[" * 1_000_000
    yield "XML nested 1,000,000 deep", b"<kml>" + b"<a>" * 1_000_000
    nodes, _ = city(5 * MAX_NODES, 0)
    for name in ("Network file", "CSV, links derived", "KML"):
        yield f"{len(nodes):,} sites in {name.partition(',')[0]}", WRITERS[name](nodes, [])


def refusals(path: Path) -> Iterator[list[str]]:
    def measured(name: str) -> list[str]:
        output = subprocess.check_output([sys.executable, "-c", _MEASURE_ONE, str(path)], text=True)
        outcome, elapsed_s, peak_bytes = output.split()
        sizes_mb = (path.stat().st_size / 2**20, int(peak_bytes) / 2**20)
        return [name, outcome, f"{float(elapsed_s) * 1e3:.0f}", *(f"{size_mb:.1f}" for size_mb in sizes_mb)]

    for name, content in hostile_files():
        path.write_bytes(content)
        yield measured(name)
    with path.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    yield measured("One byte over the largest file")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "network")
        print_table(
            "Reading: CPU µs for each node and link",
            ["Format", *(f"{sites:,} sites" for sites in SIZES), "Last over previous"],
            (row for rows in (growth_with_sites(path), growth_with_links(path)) for row in rows),
        )
        print_table("Refusals", ["File", "Outcome", "CPU ms", "File, MB", "Peak heap, MB"], refusals(path))


if __name__ == "__main__":
    main()
