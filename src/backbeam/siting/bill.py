"""The bill of a design: what each site costs, and what that comes to for each home that it serves."""

from collections import Counter

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.network.sectors.assignment import sectors_of
from backbeam.planning.plan import Plan
from backbeam.radios.model.rules import rules_of
from backbeam.siting.outcome import Outcome
from backbeam.siting.problem.candidates import ALWAYS, Candidates
from backbeam.siting.result import BillItem


def bill_of(candidates: Candidates, outcome: Outcome, plan: Plan) -> tuple[BillItem, ...]:
    """Return an item for each donor and relay, and for each user that gets something new. New sites come first."""
    network, pick = plan.network, outcome.pick
    is_chosen = outcome.new_sectors is not None
    rows = network.spec.links if is_chosen else [link.spec for link in network.links]  # chosen standbys are bought too
    links = Counter(
        site for pair in {frozenset((row.sender, row.receiver)) for row in rows if not row.wired} for site in pair
    )
    has_sectors = not is_chosen and bool(network.links) and rules_of(network, plan.radio).has_sectors
    in_use = Counter(node for node, _ in sectors_of(network).peers) if has_sectors else None
    gets_fibre = candidates.has_fibre(pick) & (candidates.fibre != ALWAYS)
    homes = _homes_through(candidates, plan)
    items = []
    for node in np.flatnonzero(pick[candidates.site]).tolist():
        spec = candidates.network.spec.nodes[node]
        place = network.node_index[spec.id]
        new = None if outcome.new_sectors is None else int(outcome.new_sectors[node])
        site_cost = candidates.pinned.get(spec.id, spec.cost)
        if spec.role != "user" or site_cost is not None or gets_fibre[node] or new:
            items.append(
                BillItem(
                    site=spec.id,
                    site_cost=site_cost,
                    fibre_cost=spec.fibre_cost if gets_fibre[node] else None,
                    links=links[spec.id],
                    sectors=len(network.spec.nodes[place].sectors)
                    if is_chosen
                    else None
                    if in_use is None
                    else in_use[place],
                    role=network.spec.nodes[place].role,
                    new_sectors=new,
                    sector_cost=None if new is None else new * (candidates.network.hardware[node].sector_cost or 0.0),
                    homes=float(homes[place]),
                )
            )
    return tuple(sorted(items, key=lambda item: (item.site_cost is None, item.fibre_cost is None, item.role == "user")))


def _homes_through(candidates: Candidates, plan: Plan) -> Floats:
    """Return, for each site of the built network, the subscribers whose traffic the plan sends through it."""
    network = plan.network
    sites_of: dict[int, set[int]] = {}
    for path in plan.paths:
        if (flow := candidates.flow_index.get(network.flow_ids[path.flow])) is not None:
            sites = sites_of.setdefault(int(candidates.owner[flow]), set())
            sites.update(network.sender[path.links].tolist(), network.receiver[path.links].tolist())
    homes = np.zeros(len(network.node_ids))
    for customer, sites in sites_of.items():
        homes[list(sites)] += candidates.node_subscribers[customer]
    return homes
