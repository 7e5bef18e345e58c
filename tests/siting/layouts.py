"""Independent answers for designs under rules: random tiny towns, a check of a built one, and brute force.

All of it works on parsed network files with links given as rates, and shares no code with the designer.
"""

import itertools
import math
from collections import defaultdict
from functools import cache

import networkx as nx
import numpy as np
from scipy.optimize import linprog


def random_town(seed, *, poles=3, users=3, most_links=10):
    """A tiny town in which any of the rules may bind."""
    rng = np.random.default_rng(seed)

    def choice(*options):
        return options[rng.integers(len(options))]

    def node(name, role, **keys):
        x_m, y_m = rng.uniform(0, 200, 2).round(1).tolist()
        return {"id": name, "role": role, "x_m": x_m, "y_m": y_m, "height_m": choice(6, 6, 6, 30), **keys}

    nodes = [node(f"D{each}", "donor", **choice({}, {}, {"fibre_mbps": 700})) for each in range(choice(1, 1, 2))]
    for each in range(poles):
        costs = choice({"cost": choice(500, 900, 1500)}, {"cost": 1000}, {"cost": 800, "fibre_cost": 2000}, {})
        nodes.append(node(f"P{each}", "relay", **costs))
    scale = choice(20, 150, 300)
    for each in range(users):
        demand = {"down_mbps": scale * choice(1, 2), "up_mbps": scale * choice(0, 0.5), "subscribers": choice(1, 1, 3)}
        nodes.append(node(f"U{each}", "user", **demand))
    pairs = [(a, b) for a, b in itertools.combinations(nodes, 2) if a["role"] != "user"]
    chosen = sorted(rng.permutation(len(pairs))[:most_links])
    links = [
        {"from": pairs[at][0]["id"], "to": pairs[at][1]["id"], "capacity_mbps": choice(800, 1500, 3000)}
        for at in chosen
    ]
    price = choice(0, 250, 700)
    pole = {"sectors": choice(2, 3, 4), "scan_deg": choice(60, 90, 150), "max_peers": choice(2, 3, 15)}
    pole |= {"max_mesh_peers": choice(1, 2), "sector_cost": price}
    user = {"sectors": 1, "scan_deg": 90, "max_peers": 1, "sector_cost": choice(0, 150)}
    rules = {"max_link_m": choice(160, 300), "max_elevation_deg": 25, "min_angle_deg": choice(10, 25, 40)}
    rules |= {"near_far_angle_deg": 55, "near_far_ratio": choice(1.5, 3), "max_hops": choice(2, 3, 15)}
    rules |= {"channels": choice([2], [2], [1, 3]), "fixed_tdd": choice(0.5, 0.5, 0.7)}
    hardware = {"donor": pole, "relay": pole, "user": user}
    return {"radio": "sectorized", "hardware": hardware, "rules": rules, "nodes": nodes, "links": links}


class Town:
    """The geometry, rates and rules of a network file."""

    def __init__(self, document):
        self.rules = document["rules"]
        self.nodes = {node["id"]: node for node in document["nodes"]}
        self.hardware = {name: document["hardware"][node["role"]] for name, node in self.nodes.items()}
        self.rate = {frozenset((link["from"], link["to"])): link["capacity_mbps"] for link in document["links"]}
        self.users = {name for name, node in self.nodes.items() if node["role"] == "user"}
        self.sector_choices = cache(self._sector_choices)

    def offset(self, a, b):
        return [self.nodes[b][key] - self.nodes[a][key] for key in ("x_m", "y_m", "height_m")]

    def bearing(self, a, b):
        return math.degrees(math.atan2(*self.offset(a, b)[:2])) % 360

    def allows(self, a, b):
        east, north, up = self.offset(a, b)
        slope = math.degrees(math.atan2(abs(up), math.hypot(east, north)))
        return math.hypot(east, north, up) <= self.rules["max_link_m"] and slope <= self.rules["max_elevation_deg"]

    def too_close(self, site, a, b):
        short, long = sorted(math.hypot(*self.offset(site, peer)) for peer in (a, b))
        least = self.rules["near_far_angle_deg" if long > self.rules["near_far_ratio"] * short else "min_angle_deg"]
        return abs((self.bearing(site, a) - self.bearing(site, b) + 180) % 360 - 180) < least

    def fits_one_sector(self, site, peers):
        hardware = self.hardware[site]
        bearings = [self.bearing(site, peer) for peer in peers]
        width = min(max((other - first) % 360 for other in bearings) for first in bearings)
        mesh_peers = len(set(peers) - self.users)
        return (
            width <= hardware["scan_deg"]
            and len(peers) <= hardware["max_peers"]
            and mesh_peers <= hardware.get("max_mesh_peers", 1)
        )

    def _sector_choices(self, site, channel_to):
        """Every way to put a site's links, given as (peer, channel), on sectors."""
        channel = dict(channel_to)
        return [
            sectors
            for sectors in _partitions(list(channel))
            if len(sectors) <= self.hardware[site]["sectors"]
            and all(
                len({channel[peer] for peer in peers}) == 1 and self.fits_one_sector(site, peers) for peers in sectors
            )
            and not any(
                channel[a] == channel[b] and self.too_close(site, a, b)
                for one, other in itertools.combinations(sectors, 2)
                for a, b in itertools.product(one, other)
            )
        ]

    def carries(self, sectors, donors, served, sends_for):
        """Whether some routing of the served users' demand fits each sector's time and each fibre."""
        arcs = [(a, b) for a, groups in sectors.items() for peers in groups for b in peers]
        columns = [
            (way, a, b) for way in ("down", "up") for a, b in arcs if (a if way == "down" else b) not in self.users
        ]
        rows, limits = [], []
        for site, groups in sectors.items():
            for peers in groups:
                rows.append([(a == site and b in peers) / self.rate[frozenset((a, b))] for _, a, b in columns])
                rows.append([(b == site and a in peers) / self.rate[frozenset((a, b))] for _, a, b in columns])
                limits += [sends_for[site], 1 - sends_for[site]]
            for way, sign in (("down", 1), ("up", -1)):
                rows.append([sign * (its == way) * ((a == site) - (b == site)) for its, a, b in columns])
                fibre = self.nodes[site].get("fibre_mbps", 1e9) if site in donors else 0
                limits.append(fibre - (site in served) * self.nodes[site].get(f"{way}_mbps", 0))
        return not columns or linprog(np.zeros(len(columns)), rows, np.array(limits) + 1e-7).status == 0


def _partitions(items):
    if not items:
        yield []
        return
    for rest in _partitions(items[1:]):
        yield [[items[0]], *rest]
        for place in range(len(rest)):
            yield [*rest[:place], [items[0], *rest[place]], *rest[place + 1 :]]


def _subsets(items):
    return itertools.chain.from_iterable(itertools.combinations(items, size) for size in range(len(items) + 1))


def _time_splits(town, graph, donors):
    """Each linked site's share of time to send, if links can join opposite polarities; else None."""
    share = town.rules["fixed_tdd"]
    if not nx.is_bipartite(graph):
        return None
    sends_for = {}
    for part in nx.connected_components(graph):
        hops = nx.shortest_path_length(graph, min(part & donors))
        sends_for |= {site: 1 - share if count % 2 else share for site, count in hops.items()}
    return sends_for if all(sends_for.get(donor, share) == share for donor in donors) else None


def best_design(document, budget=math.inf):
    """The most subscribers, their least cost and the fewest sectors, of every choice of links, fibres and sectors."""
    town = Town(document)
    allowed = [tuple(sorted(pair)) for pair in town.rate if town.allows(*pair)]
    standing = {name for name, node in town.nodes.items() if node["role"] == "donor"}
    designs = []
    for links in _subsets(allowed):
        graph = nx.Graph(links)
        served = town.users & set(graph)
        if any(graph.degree[user] > 1 for user in served):
            continue
        subscribers = sum(town.nodes[user]["subscribers"] for user in served)
        for fibres in _subsets([site for site in graph if "fibre_cost" in town.nodes[site]]):
            donors = (standing & set(graph)) | set(fibres)
            hops = nx.multi_source_dijkstra_path_length(graph, donors) if donors else {}
            if len(hops) < len(graph) or any(hops[user] > town.rules["max_hops"] for user in served):
                continue
            if (sends_for := _time_splits(town, graph, donors)) is None:
                continue
            fixed = sum(town.nodes[site].get("cost", 0) for site in graph) + sum(
                town.nodes[site]["fibre_cost"] for site in fibres
            )
            for channels in itertools.product(town.rules["channels"], repeat=len(links)):
                at = defaultdict(list)
                for (a, b), channel in zip(links, channels, strict=True):
                    at[a].append((b, channel))
                    at[b].append((a, channel))
                for groups in itertools.product(*(town.sector_choices(site, tuple(at[site])) for site in at)):
                    sectors = dict(zip(at, groups, strict=True))
                    cost = fixed + sum(len(sectors[site]) * town.hardware[site]["sector_cost"] for site in sectors)
                    if cost <= budget:
                        designs.append(
                            ((-subscribers, cost, sum(map(len, groups))), sectors, donors, served, sends_for)
                        )
    tried = set()
    for (subscribers, cost, count), *design in sorted(designs, key=lambda design: design[0]):
        if (key := repr(design)) not in tried and town.carries(*design):
            return -subscribers, cost, count
        tried.add(key)


def best_protected_design(document, loss):
    """The most subscribers, the fewest pairs of a user and a failure that cuts it off, and their least cost.

    It is for towns with one channel, an even split of the time, and neither hops nor airtime that could run short.
    """
    town = Town(document)
    (channel,) = town.rules["channels"]
    relays = {name for name, node in town.nodes.items() if node["role"] == "relay"}

    def reached(graph, donors):
        forwarding = graph.subgraph(set(graph) - town.users)
        fed = set().union(*(nx.node_connected_component(forwarding, donor) for donor in donors & set(graph)))
        return {user for user in town.users & set(graph) if fed & set(graph[user])}

    scores = []
    for links in _subsets([tuple(pair) for pair in town.rate if town.allows(*pair)]):
        graph = nx.Graph(links)
        served = town.users & set(graph)
        if not nx.is_bipartite(graph) or any(graph.degree[user] > 2 for user in served):
            continue
        bearings = [[town.bearing(user, parent) for parent in graph[user]] for user in served]
        if any(abs((its[0] - its[-1] + 180) % 360 - 180) > 90 for its in bearings):
            continue
        choices = {
            site: town.sector_choices(site, tuple((peer, channel) for peer in graph[site]))
            for site in set(graph) - served
        }
        if not all(choices.values()):
            continue
        cost = sum(
            town.nodes[site].get("cost", 0) + town.hardware[site]["sector_cost"] * min(map(len, its))
            for site, its in choices.items()
        )
        cost += sum(town.hardware[user]["sector_cost"] for user in served)
        for fibres in _subsets([site for site in graph if "fibre_cost" in town.nodes[site]]):
            donors = set(graph) - relays - served | set(fibres)
            if reached(graph, donors) != served:
                continue
            if loss == "link":
                after = [(nx.restricted_view(graph, [], [link]), donors) for link in links]
            else:
                after = [(nx.restricted_view(graph, [site], []), donors) for site in relays & set(graph)]
                after += [(graph, donors - {donor}) for donor in donors]
            exposure = sum(len(served - reached(*damaged)) for damaged in after)
            subscribers = sum(town.nodes[user]["subscribers"] for user in served)
            scores.append((-subscribers, exposure, cost + sum(town.nodes[site]["fibre_cost"] for site in fibres)))
    subscribers, exposure, cost = min(scores)
    return -subscribers, exposure, cost


def checked(document, built):
    """The subscribers, cost and sectors of a built network, after asserting that its live links obey every rule."""
    town = Town(document)
    nodes = {node["id"]: node for node in built["nodes"]}
    sector_of = {name: {sector["id"]: sector for sector in node.get("sectors", [])} for name, node in nodes.items()}
    peers = defaultdict(lambda: defaultdict(list))
    graph = nx.Graph()
    for link in (link for link in built["links"] if not link.get("backup")):
        a, b = link["from"], link["to"]
        graph.add_edge(a, b)
        assert town.allows(a, b) and {nodes[a]["polarity"], nodes[b]["polarity"]} == {0, 1}
        assert sector_of[a][link["from_sector"]]["channel"] == sector_of[b][link["to_sector"]]["channel"]
        peers[a][link["from_sector"]].append(b)
        peers[b][link["to_sector"]].append(a)
    for site, held in peers.items():
        channels = tuple((peer, sector_of[site][name]["channel"]) for name in held for peer in held[name])
        assert {channel for _, channel in channels} <= set(town.rules["channels"])
        assert len(sector_of[site]) <= town.hardware[site]["sectors"]
        for name, group in held.items():
            assert town.fits_one_sector(site, group)
            off = (
                abs((town.bearing(site, peer) - sector_of[site][name]["azimuth_deg"] + 180) % 360 - 180)
                for peer in group
            )
            assert max(off) <= town.hardware[site]["scan_deg"] / 2 + 0.06
        for (a, one), (b, other) in itertools.combinations(channels, 2):
            assert (
                one != other
                or not town.too_close(site, a, b)
                or any(a in group and b in group for group in held.values())
            )
    donors = {name for name in graph if nodes[name]["role"] == "donor"}
    served = town.users & set(graph)
    if served:
        hops = nx.multi_source_dijkstra_path_length(graph, donors)
        assert all(graph.degree[user] == 1 and hops[user] <= town.rules["max_hops"] for user in served)
        share, first = town.rules["fixed_tdd"], nodes[min(donors)]["polarity"]
        sends_for = {site: share if nodes[site]["polarity"] == first else 1 - share for site in graph}
        assert town.carries({site: list(held.values()) for site, held in peers.items()}, donors, served, sends_for)
    cost = sum(
        town.nodes[name].get("cost", 0) + len(sector_of[name]) * town.hardware[name]["sector_cost"] for name in nodes
    )
    cost += sum(town.nodes[name].get("fibre_cost", 0) for name in nodes if nodes[name]["role"] == "donor")
    return sum(town.nodes[user]["subscribers"] for user in served), cost, sum(map(len, sector_of.values()))
