"""Turn a blueprint into the network to install: its links, its aimed sectors, and its polarities."""

from collections import defaultdict

import numpy as np

from backbeam.common.arrays import Flags
from backbeam.network.sectors.aiming import unused_name
from backbeam.network.sectors.geometry import middle_of_arc
from backbeam.network.spec import LinkSpec, NetworkSpec, NodeSpec, SectorSpec
from backbeam.network.variants import with_links_stated, with_sites
from backbeam.siting.layout.blueprint import Blueprint
from backbeam.siting.layout.graph import LayoutGraph
from backbeam.siting.layout.records import NONE
from backbeam.siting.layout.standing import rows_in_service
from backbeam.siting.problem.candidates import ALWAYS


def pick_of(graph: LayoutGraph, blueprint: Blueprint) -> Flags:
    """Return the sites, fibres and customers of a blueprint, as an answer to each of the candidates' choices."""
    candidates = graph.candidates
    is_linked = np.bincount(graph.problem.ends.site[blueprint.ends], minlength=len(candidates.site)) > 0
    is_built = blueprint.is_served | (blueprint.is_open & is_linked)
    pick = np.arange(len(candidates)) == ALWAYS
    pick[candidates.site[is_built]] = True
    pick[candidates.fibre[blueprint.has_fibre & is_built]] = True
    pick[candidates.service[blueprint.is_served]] = True
    return pick


def installed_spec(graph: LayoutGraph, blueprint: Blueprint) -> NetworkSpec:
    """Return the network that a blueprint builds. A later design takes all of it as standing."""
    sectors, sector_name = _aimed_sectors(graph, blueprint)
    links = _built_links(graph, blueprint, sector_name)
    linked = {end for link in links for end in (link.sender, link.receiver)}
    index = graph.network.node_index
    is_left_out = graph.is_customer & ~blueprint.is_served
    has_polarities = graph.rules is not None and graph.rules.fixed_tdd is not None

    def installed(node: NodeSpec) -> NodeSpec:
        site = index[node.id]
        changes: dict[str, object] = {"sectors": tuple(sectors[site])}
        if has_polarities and sectors[site] and node.id in linked and blueprint.polarity[site] != NONE:
            changes["polarity"] = int(blueprint.polarity[site])
        if is_left_out[site] and node.id in linked:  # it keeps a link that is in service, but no guarantee
            changes |= {"down_mbps": None, "up_mbps": None}
        return node.model_copy(update=changes)

    spec = graph.candidates.built_spec(pick_of(graph, blueprint))
    unmet = {node for node in linked if is_left_out[index[node]]}
    flows = tuple(flow for flow in spec.flows if unmet.isdisjoint((*flow.sources, *flow.destinations)))
    spec = spec.model_copy(update={"links": tuple(links), "flows": flows})
    return with_links_stated(with_sites(spec, map(installed, spec.nodes)))


def _aimed_sectors(graph: LayoutGraph, blueprint: Blueprint) -> tuple[list[list[SectorSpec]], dict[int, str]]:
    """Return each site's sectors, and the name of the one that holds each end. A new one aims amid its links."""
    assert graph.equipment is not None
    sectors = [list(standing) for standing in graph.equipment.sectors]
    sites, site_of = graph.problem.sites, graph.problem.ends.site
    held = defaultdict(list)
    for end, sector, channel in zip(
        blueprint.ends.tolist(), blueprint.sector.tolist(), blueprint.channel.tolist(), strict=True
    ):
        if sector != NONE:
            held[int(site_of[end]), sector, channel].append(end)
    azimuths_deg = {key: middle_of_arc(graph.geometry.bearing_deg[ends])[0] for key, ends in held.items()}
    names: dict[int, str] = {}
    for site, sector, channel in sorted(held, key=azimuths_deg.__getitem__):
        ends = held[site, sector, channel]
        if sector >= len(graph.equipment.sectors[site]):
            slopes_deg = graph.geometry.slope_deg[ends]
            new = SectorSpec(
                id=unused_name(sectors[site]),
                azimuth_deg=azimuths_deg[site, sector, channel],
                tilt_deg=round(float(slopes_deg.min() + slopes_deg.max()) / 2, 1) + 0.0,
                channel=graph.channels[channel],
                scan_deg=None if graph.network.hardware[site].scan_deg else float(sites.scan_deg[site]),
            )
            sector = len(sectors[site])
            sectors[site].append(new)
        names |= dict.fromkeys(ends, sectors[site][sector].id)
    return sectors, names


def _built_links(graph: LayoutGraph, blueprint: Blueprint, sector_name: dict[int, str]) -> list[LinkSpec]:
    """Return the rows of the links that a blueprint builds or keeps, with their sectors, in the order of the file."""
    assert graph.rules is not None
    given, table = graph.candidates.network, graph.network.link_table
    sites, ends = graph.problem.sites, graph.problem.ends
    is_in_service = rows_in_service(given)
    rows = {row: given.spec.links[row] for row in np.flatnonzero(is_in_service).tolist()}
    # Between relays, a second way is a live link of the mesh, unless the network must be a tree.
    has_one_parent = sites.is_user | graph.rules.single_parent
    is_backup = blueprint.is_standby & (has_one_parent[ends.site] | has_one_parent[ends.peer])[blueprint.ends]
    links, backs = graph.link[blueprint.ends], ends.back[blueprint.ends]
    for end, back, link, backup in zip(
        blueprint.ends.tolist(), backs.tolist(), links.tolist(), is_backup.tolist(), strict=True
    ):
        if not table.is_reverse[link]:
            row = int(table.row[link])
            changes: dict[str, object] = {"from_sector": sector_name.get(end), "to_sector": sector_name.get(back)}
            changes["backup"] = backup or given.spec.links[row].backup
            changes["existing"] = bool(is_in_service[row]) or end not in sector_name
            rows[row] = given.spec.links[row].model_copy(update=changes)
            bond = graph.network.bonds.get(link)
            for member in bond.bonded_rows if bond else ():
                rows[member] = given.spec.links[member].model_copy(update={"existing": True})
    return [rows[row] for row in sorted(rows)]
