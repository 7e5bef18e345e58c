"""The line-of-sight charts of a report: obstacles drawn under the network's map, and links' elevation profiles."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from scipy.spatial import KDTree

from backbeam.common.arrays import Floats
from backbeam.common.tables import TextTable
from backbeam.common.text import counted, shortened
from backbeam.network.network import Network
from backbeam.network.scene import (
    MAX_PROFILES,
    StoredBuilding,
    StoredObstruction,
    StoredProfile,
    StoredRelief,
    StoredScene,
)
from backbeam.report.page import theme
from backbeam.report.page.page import Block, Chart, Grid, Heading, Text
from backbeam.sight.profiles import bulge_m

MOST_BUILDINGS = 20_000  # on a map, the nearest to the nodes
_MOST_OBSTRUCTIONS = 2_000
_MOST_LABELLED = 8  # obstructions: more are named only on hover
_MOST_PROFILES = 3
_MOST_BLOCKED_PROFILES = 2
_ROOF = "#e6dfd3"
_WALL = "#c8bca8"
_BLOCKING_ROOF = "#efc9bb"
_BLOCKING_WALL = "#d99f8a"
_GROUND = "#b9c4b0"
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 81))) / 2  # of the way; closer at the ends, where the zone is round


def obstacle_traces(network: Network) -> list[Any]:
    """Return the Plotly traces of the network's relief and buildings, to be drawn under its nodes and links."""
    scene = network.spec.scene
    nodes_m = [(node.x_m, node.y_m) for node in network.spec.nodes if node.x_m is not None]
    if scene is None or not nodes_m:
        return []
    traces = [_relief(scene.relief)] if scene.relief else []
    if scene.buildings:
        traces.append(_buildings(scene.buildings, np.array(nodes_m)))
    return [*traces, *_obstructions(network, scene)]


def _obstructions(network: Network, scene: StoredScene) -> list[go.Scatter]:
    """Return traces of the blocked lines of sight, of the buildings in their way, and of where each is blocked."""
    at_m = {node.id: (node.x_m, node.y_m) for node in network.spec.nodes if node.x_m is not None}
    found = [each for each in scene.obstructions if all(end in at_m for end in each.ends)][:_MOST_OBSTRUCTIONS]
    if not found:
        return []
    start_m, end_m = np.array([[at_m[end] for end in each.ends] for each in found], dtype=float).transpose(1, 0, 2)
    middle_m = np.array([(each.near_m + each.far_m) / 2 for each in found])
    share = middle_m / np.maximum(np.linalg.norm(end_m - start_m, axis=1), 1e-9)
    mark_x, mark_y = (start_m + share[:, None] * (end_m - start_m)).T
    line_x, line_y = np.stack([start_m, end_m, np.full(start_m.shape, np.nan)], axis=1).reshape(-1, 2).T
    is_few = len(found) <= _MOST_LABELLED
    dashes = {"color": theme.RED, "width": 1.2 if is_few else 0.7, "dash": "dash"}
    traces = [
        go.Scatter(x=line_x, y=line_y, mode="lines", line=dashes, name="Blocked", hoverinfo="skip"),
        go.Scatter(
            x=mark_x,
            y=mark_y,
            mode="markers+text",
            marker={"symbol": "x", "size": 10 if is_few else 5, "color": theme.RED},
            text=[shortened(each.what) if is_few else "" for each in found],
            textposition="bottom center",
            textfont={"size": 12, "color": theme.RED, "shadow": "0 0 2px white, 0 0 3px white, 0 0 4px white"},
            hovertext=[f"{' – '.join(each.ends)} is blocked by\n{each.describe()}" for each in found],
            hoverinfo="text",
            name="In the way",
        ),
    ]
    if blocking := sorted({each.building for each in found if each.building is not None}):
        outlines = _outlines([scene.buildings[place] for place in blocking], _BLOCKING_ROOF, _BLOCKING_WALL)
        traces.insert(0, outlines.update(name="Building in the way", showlegend=False))
    return traces


def _relief(relief: StoredRelief) -> go.Heatmap:
    """Return a heatmap of the highest obstacle in each cell of the stored grid."""
    return go.Heatmap(
        z=np.array(relief.top_m, dtype=np.float32),
        x0=relief.west_m + relief.cell_m / 2,
        y0=relief.south_m + relief.cell_m / 2,
        dx=relief.cell_m,
        dy=relief.cell_m,
        colorscale=[(0, "#fbfaf7"), (0.3, _ROOF), (1, "#a08f72")],
        colorbar={"title": {"text": "Top, m"}, "thickness": 10, "len": 0.4, "outlinewidth": 0},
        hoverinfo="skip",
    )


def _buildings(buildings: Sequence[StoredBuilding], nodes_m: Floats) -> go.Scatter:
    """Return one filled trace of the buildings' outlines. Of very many, only those nearest to a node are drawn."""
    gap_m, _ = KDTree(nodes_m).query([building.rings[0][0] for building in buildings])
    drawn = [buildings[place] for place in np.argsort(gap_m, kind="stable")[:MOST_BUILDINGS]]
    name = "Building" if len(drawn) == len(buildings) else f"The nearest {len(drawn):,} buildings"
    return _outlines(drawn, _ROOF, _WALL).update(name=name)


def _outlines(buildings: Sequence[StoredBuilding], roof_colour: str, wall_colour: str) -> go.Scatter:
    rings = [_closed(ring, is_outline=place == 0) for each in buildings for place, ring in enumerate(each.rings)]
    x, y = np.concatenate(rings).T
    return go.Scatter(
        x=x,
        y=y,
        mode="lines",
        fill="toself",
        fillcolor=roof_colour,
        line={"color": wall_colour, "width": 0.6, "simplify": False},
        hoverinfo="skip",
    )


def _closed(ring: Sequence[tuple[float, float]], *, is_outline: bool) -> Floats:
    """Return a polygon ring's corners, with the first repeated and then a NaN row that ends the line in Plotly.

    An outline is ordered anticlockwise and a hole (a courtyard) clockwise, so that holes are left unfilled.
    """
    corners = np.array([*ring, ring[0]])
    east, north = (corners - corners[0]).T
    is_anticlockwise = east[:-1] @ north[1:] > east[1:] @ north[:-1]
    return np.vstack([corners if is_anticlockwise == is_outline else corners[::-1], [np.nan, np.nan]])


def sight_section(network: Network, load_bps: Floats) -> Iterator[Block]:
    """Yield a report's section on line of sight, if the network has obstacles.

    It shows the elevation profiles of blocked links and of the links in use with the least clearance. It also lists the
    sites that must be raised or moved to get a clear link.
    """
    scene = network.spec.scene
    if scene is None:
        return
    profiles = _profiles_to_draw(network, scene.profiles, load_bps)
    low = [node for node in network.spec.nodes if node.clear_height_m is not None or node.id in scene.advice]
    low = [node for node in low if node.height_m is not None]
    in_the_way = {each.ends: each for each in scene.obstructions}
    if profiles or low:
        yield Heading("Line of sight")
    if profiles:
        zone = f"{scene.fresnel_share:g} of its first Fresnel zone" if scene.fresnel_share else "its ray"
        yield Text(
            f"A link's clearance is the least height of {zone} over anything below. "
            "The profiles show obstacles in brown and the ground in green, for blocked links and then for tight "
            f"ones{' that carry traffic' * bool(load_bps.any())}."
        )
        yield Grid([_profile_chart(network, profile, in_the_way.get(profile.ends)) for profile in profiles])
    blocked = [profile for profile in scene.profiles if profile.clearance_m < 0]
    if profiles and len(blocked) > _MOST_BLOCKED_PROFILES:
        yield TextTable(
            ["Blocked link from", "To", "In the way", "Blocked by"],
            [[*each.ends, _described(in_the_way.get(each.ends)), f"{-each.clearance_m:.2f} m"] for each in blocked],
            text_columns=3,
            caption=f"The worst {MAX_PROFILES}." if len(blocked) == MAX_PROFILES else "",
        )
    if low:
        low.sort(key=lambda node: (node.clear_height_m or np.inf) - (node.height_m or 0))
        yield TextTable(
            ["Site with no clear link", "What hides it, and what would help", "Its height", "Height for a clear link"],
            [
                [node.id, scene.advice.get(node.id, "–"), _metres(node.height_m), _metres(node.clear_height_m)]
                for node in low
            ],
            text_columns=2,
            caption=f"{counted(low, 'site')}, the smallest rise first. Each is raised or moved alone."
            + " Sites whose clear links all break the rules come last." * (network.spec.rules is not None),
        )


def _described(obstruction: StoredObstruction | None) -> str:
    return obstruction.describe() if obstruction else "–"


def _metres(height_m: float | None) -> str:
    return "–" if height_m is None else f"{height_m:.1f} m"


def _profiles_to_draw(network: Network, profiles: Sequence[StoredProfile], load_bps: Floats) -> list[StoredProfile]:
    """Select the few link elevation profiles to draw: blocked links first, then clear ones, by increasing clearance.

    Among blocked links, those that carry traffic come first. Idle clear links are drawn only if no clear link carries
    traffic.
    """
    placed = {node.id for node in network.spec.nodes if node.x_m is not None and node.height_m is not None}
    in_use = {frozenset(network.link_ids[link]) for link in np.flatnonzero(load_bps)}
    by_ends = {frozenset(profile.ends): profile for profile in profiles if placed.issuperset(profile.ends)}
    blocked = [profile for profile in by_ends.values() if profile.clearance_m < 0]
    clear = [profile for profile in by_ends.values() if profile.clearance_m >= 0]
    for each in (blocked, clear):
        each.sort(key=lambda profile: (frozenset(profile.ends) not in in_use, profile.clearance_m))
    clear = [profile for profile in clear if frozenset(profile.ends) in in_use] or clear
    return [*blocked[:_MOST_BLOCKED_PROFILES], *clear][:_MOST_PROFILES]


def _profile_chart(network: Network, profile: StoredProfile, in_the_way: StoredObstruction | None) -> Chart:
    """Return a side view of one link: its Fresnel zone over the ground and the obstacles between its ends."""
    ends = [network.spec.nodes[network.node_index[end]] for end in profile.ends]
    start_m, end_m = np.array([(node.x_m, node.y_m, node.elevation_m) for node in ends], dtype=float)
    span_m = float(np.linalg.norm((end_m - start_m)[:2]))
    ray_m = start_m[2] + _SHARES * (end_m[2] - start_m[2])
    radius_m = profile.radius_m * 2 * np.sqrt(_SHARES * (1 - _SHARES))
    known_m = [each for each in (*profile.top_m, *profile.ground_m) if each is not None]
    low_m = min(*known_m, *ray_m)
    high_m = max(*known_m, *(ray_m + radius_m), low_m + 1) + bulge_m(span_m)
    floor_m = low_m - 0.05 * (high_m - low_m)
    colour = theme.RED if profile.clearance_m < 0 else theme.BLUE
    traces = [
        _steps(profile.top_m, span_m, floor_m, "Obstacle", _WALL),
        _steps(profile.ground_m, span_m, floor_m, "Ground", _GROUND),
        go.Scatter(
            x=np.concatenate([_SHARES, _SHARES[::-1]]) * span_m,
            y=np.concatenate([ray_m + radius_m, (ray_m - radius_m)[::-1]]),
            mode="lines",
            fill="toself",
            line={"color": colour, "width": 1},
            name="Fresnel zone" if profile.radius_m else "Ray",
            hoverinfo="skip",
        ),
        go.Scatter(
            x=[0, span_m],
            y=ray_m[[0, -1]],
            mode="markers",
            marker={"color": theme.INK, "size": 7},
            hovertext=[f"{node.id}: {node.height_m:.1f} m high" for node in ends],
            hoverinfo="text",
            showlegend=False,
        ),
    ]
    layout = {
        "height": 240,
        "showlegend": False,
        "margin": {"t": 8},
        "xaxis": {"title": {"text": f"Metres from {shortened(profile.ends[0])}"}},
        "yaxis": {"title": {"text": "Elevation, m"}, "range": [floor_m, high_m + 0.08 * (high_m - low_m)]},
    }
    title = _verdict(profile) + (f": {shortened(in_the_way.what)}" if in_the_way else "")
    return Chart(go.Figure(traces, layout), title=title, caption=" – ".join(profile.ends))


def _verdict(profile: StoredProfile) -> str:
    """Return the title of a link's elevation profile, such as "Blocked by 2 m" or "Clear by 0.5 m"."""
    if profile.clearance_m < 0:
        return f"Blocked by {-profile.clearance_m:g} m"
    return f"Clear by {profile.clearance_m:g} m" if profile.clearance_m else "Clear by under 1 cm"


def _steps(top_m: Sequence[float | None], span_m: float, floor_m: float, name: str, colour: str) -> go.Scatter:
    """Return a filled step curve of the elevations along a link.

    They are raised by the earth's bulge, so that the ray is straight.
    """
    steps_m = np.array(top_m, dtype=float).repeat(len(_SHARES) if len(top_m) == 1 else 1)
    share = np.linspace(0, 1, len(steps_m) + 1).repeat(2)[1:-1]
    outline_m = np.nan_to_num(steps_m.repeat(2) + 4 * bulge_m(span_m) * share * (1 - share), nan=floor_m)
    return go.Scatter(
        x=np.array([0, *share, 1]) * span_m,
        y=np.array([floor_m, *outline_m, floor_m]),
        mode="none",
        fill="toself",
        fillcolor=colour,
        name=name,
        hoverinfo="skip",
        visible=not np.isnan(steps_m).all(),
    )
