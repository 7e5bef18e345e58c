// What the map shows, worked out from the board: the network, with the result of the chosen task laid over it.

import { designRequest, outage } from "../app/actions.js";
import { playback } from "../app/playback.js";
import { board, isCurrent, memoised, resultOf, shownJob, ui } from "../app/state.js";

const indexed = memoised((network) => {
  const { id, role, x, y, is_candidate } = network.sites;
  const sites = id.map((name, place) => ({
    id: name,
    role: role[place],
    x: x[place],
    y: y[place],
    isCandidate: is_candidate[place],
    isInUse: place < network.in_use,
  }));
  return { sites, byId: new Map(sites.map((site) => [site.id, site])), links: linksOf(network.links, sites) };
});

/** Return the sites as a list and by id, and the links. */
export const places = () => indexed(board.network);

function linksOf({ from, to, wired, standby }, sites) {
  const links = from.map((place, row) => ({ a: sites[place], b: sites[to[row]], kind: "idle" }));
  wired.forEach((row) => (links[row].kind = "wire"));
  standby.forEach((row) => (links[row].kind = "standby"));
  return links;
}

/** Return lines between the sites with these pairs of ids. Those to a site that is gone are left out. */
export function between(pairs) {
  const { byId } = places();
  return pairs.map(([a, b, value]) => ({ a: byId.get(a), b: byId.get(b), value })).filter(({ a, b }) => a && b);
}

export const peersOf = (id) => [
  ...new Set(
    places()
      .links.filter(({ a, b }) => a.id === id || b.id === id)
      .map(({ a, b }) => (a.id === id ? b : a).id),
  ),
];

function bareScene(network) {
  const { sites, links } = places();
  const plain = (site) =>
    !site.isInUse ? "unused" : site.isCandidate && site.role === "relay" ? "candidate" : site.role;
  return {
    version: network.version,
    sites,
    links,
    sectors: network.sectors,
    symbols: new Map(sites.map((site) => [site.id, plain(site)])),
    loads: [],
    lines: {},
    marks: {},
  };
}

function withPlan(scene, plan) {
  if (!plan) return scene;
  for (const { id, state } of plan.sites) if (state !== "served" && scene.symbols.has(id)) scene.symbols.set(id, state);
  scene.loads = between(plan.loads);
  scene.lines.bottleneck = between(plan.limiting_links);
  scene.marks.bottleneck = plan.limiting_sites;
  return scene;
}

const planScene = memoised((network, plan) => ({
  ...withPlan(bareScene(network), plan),
  isOutdated: !isCurrent(plan),
}));

const outageScene = memoised((network, plan, asked) => {
  const scene = withPlan(bareScene(network), plan);
  for (const id of plan.dark) scene.symbols.set(id, "dark");
  for (const id of asked.fail) scene.symbols.set(id, "failed");
  scene.lines.failed = between(asked.fail_links);
  scene.marks.banned = asked.fail_fibres;
  return { ...scene, isOutdated: !isOutageSolved() };
});

export const isOutageSolved = () =>
  isCurrent(resultOf("outage")) && JSON.stringify(resultOf("outage").asked) === JSON.stringify(outage());

const designScene = memoised((network, design) => {
  const { byId } = places();
  const scene = withPlan(bareScene(network), design.plan);
  for (const [id, state] of design.states) {
    const symbol = { built: byId.get(id)?.role, "passed over": "unused", "left out": "dark", unreachable: "dark" }[
      state
    ];
    if (symbol) scene.symbols.set(id, symbol);
  }
  const offered = new Set(design.states.map(([id]) => id));
  for (const { id } of scene.sites) if (!offered.has(id)) scene.symbols.set(id, "unused");
  for (const id of design.fibres) scene.symbols.set(id, "donor");
  const links = linksOf(
    design.built.links,
    design.built.ids.map((id) => byId.get(id)),
  ).filter(({ a, b }) => a && b);
  return { ...scene, links, sectors: design.built.sectors };
});

const playScenes = memoised((network, play, records) =>
  (records ?? play.sides.map(() => null)).map((record) => {
    const scene = { ...bareScene(network), sectors: [] };
    if (!record) return scene;
    const { link, is_on, sent_bits, weight } = record.links;
    const rows = link.map((number, row) => ({ ends: play.links[number], isOn: is_on[row] || sent_bits[row] > 0, row }));
    const on = rows.filter(({ isOn }) => isOn).map(({ ends }) => ends);
    const longest = Math.max(...records.flatMap((each) => each.queue_bits), 1);
    return {
      ...scene,
      pressures: weight ? between(rows.filter(({ isOn }) => !isOn).map(({ ends, row }) => [...ends, weight[row]])) : [],
      heaviest: Math.max(...(weight ?? []), 1),
      lines: { on: between(on) },
      marks: { sends: on.map(([sender]) => sender), listens: on.map(([, receiver]) => receiver) },
      queues: new Map(play.nodes.map((id, node) => [id, record.queue_bits[node] / longest])),
    };
  }),
);

/** Return a scene for each map that is shown. It is the same object until something in it changes. */
export function scenes() {
  const { network } = board;
  const job = shownJob();
  if (job === "play") return playScenes(network, resultOf("play"), playback.shown);
  if (job === "design") return [designScene(network, resultOf("design"))];
  return [job === "outage" ? outageScene(network, resultOf("outage"), outage()) : planScene(network, resultOf("plan"))];
}

/** Return what is drawn on top of a scene, and changes more often: the selection, its routes and its sight. */
export function highlights() {
  const { selected, marked, details } = ui;
  const pairsOf = (nodes) => nodes.slice(1).map((node, place) => [nodes[place], node]);
  const isOfSite = selected.length === 1 && details?.id === selected[0] && shownJob() !== "play" && !ui.moved;
  const traffic = isOfSite && details.traffic;
  const pins = ui.job === "design" ? designRequest() : { pin: [], ban: [] };
  return {
    lines: {
      route: between(
        traffic ? [...traffic.down_routes, ...traffic.up_routes].flatMap(({ nodes }) => pairsOf(nodes)) : [],
      ),
      chosen: between([...pairsOf(selected), ...marked.filter(Array.isArray)]),
      sight: between(isOfSite && details.sight ? details.sight.site.map((id) => [selected[0], id]) : []),
    },
    marks: { chosen: selected, marked: marked.flat(), pinned: pins.pin, banned: pins.ban },
  };
}
