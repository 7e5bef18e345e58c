"""One edit of a model and its build, beside loading the same network afresh: Helsinki's lamps and buildings."""

import logging
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

import backbeam
from benchmarks.support.measure import SHARED_DATA, cpu_seconds, print_table, seconds

HELSINKI = SHARED_DATA / "helsinki"
EDITS = 21
STEP_DEG = 1e-4  # about ten metres


def edits_of(network: backbeam.Network) -> dict[str, Callable[[backbeam.Model, int], None]]:
    """Each kind of edit, as a function of the model and of a number that picks a lamp or a link."""
    lamps = [node for node in network.spec.nodes if node.role == "relay"]
    lamps = lamps[:: len(lamps) // EDITS]
    links = network.spec.links[:: len(network.spec.links) // EDITS]

    def beside(number: int) -> dict[str, float]:
        return {"lat": lamps[number].lat + STEP_DEG, "lon": lamps[number].lon + STEP_DEG}

    return {
        "Raise a lamp": lambda model, number: model.update_site(lamps[number].id, height_m=15),
        "Move a lamp": lambda model, number: model.update_site(lamps[number].id, **beside(number)),
        "Remove a link": lambda model, number: model.remove_link(links[number].sender, links[number].receiver),
        "Add a lamp": lambda model, number: model.add_site(f"new {number}", role="relay", **beside(number)),
        "Remove a lamp": lambda model, number: model.remove_site(lamps[number].id),
    }


def edited(model: backbeam.Model, edit: Callable[[backbeam.Model, int], None], number: int) -> backbeam.Network:
    edit(model, number)
    return model.build()


def rows(*, users_on_roofs: bool) -> Iterator[list[object]]:
    load = partial(
        backbeam.load,
        HELSINKI / "lamps.csv",
        buildings=HELSINKI / "buildings.geojson",
        profile="terragraph",
        attribute={"id": "osm_id"},
        donor="314737872",
        users_on_roofs=users_on_roofs,
    )
    network, load_s = load(), cpu_seconds(load)
    for name, edit in edits_of(network).items():
        model = network.edit()
        times_s = [seconds(partial(edited, model, edit, number), time.process_time) for number in range(EDITS)]
        median_s = statistics.median(times_s)
        figures = (f"{1e3 * each:,.0f} ms" for each in (load_s, median_s, max(times_s)))
        yield [f"{len(network.node_ids):,}", name, *figures, f"{load_s / median_s:.1f}×"]


def main() -> None:
    if not HELSINKI.exists():
        print(f"\nEditing: left out, for want of {HELSINKI}")
        return
    logging.getLogger("backbeam").setLevel(logging.ERROR)
    headers = ["Sites", "Edit", "Loading afresh", "Edit and build, median", "Slowest", "Ratio"]
    print_table("Editing", headers, (row for roofs in (False, True) for row in rows(users_on_roofs=roofs)))
