// A selected site: what it gets and by which route, its keys to edit, and what it can see.

import { designRequest, edit, hasFailed, removeSelected, toggleFailure, togglePin } from "../app/actions.js";
import { h } from "../app/dom.js";
import { NOTHING, capitalised, counted, figure, measure, percent, rate } from "../app/format.js";
import { board, isBusy, resultOf, shownJob, update } from "../app/state.js";
import { peersOf, places } from "../map/scene.js";
import { linkName, siteName } from "./results.js";
import { button, choiceField, fold, hint, longTable, numberField, table } from "./widgets.js";

export function siteView(id, details) {
  const site = places().byId.get(id);
  const set = (keys) => edit("update_site", [id], keys);
  return [
    trafficView(site, details),
    details.advice && h("p", { class: "warning small" }, details.advice),
    keysView(details.keys, set),
    actionsView(site),
    fold("Equipment and position", false, equipmentView(details, set)),
    sightView(id, details),
  ];
}

function trafficView(site, { traffic, causes, relayed_bps: relayed, is_solved: isSolved }) {
  if (!isSolved) return hint(isBusy(shownJob()) ? "Its rates are being solved…" : "");
  const carried = relayed >= 1 && h("p", null, "It carries ", h("strong", null, rate(relayed)), " for others, down and up together.");
  if (!traffic) return carried || hint(site.isInUse || shownJob() === "design" ? "It carries nothing." : "It is not built, and only a design may use it.");
  const ways = ["down", "up"];
  const [, leftOut] = (shownJob() === "design" && resultOf("design").causes.find(([id]) => id === site.id)) || [];
  return h("div", { class: "stack" },
    !traffic.meets_demand && traffic.served && h("p", { class: "bad" }, "! It gets less than it asks for."),
    !traffic.served && h("p", { class: "bad" }, `✕ ${leftOut ?? `It is not served: ${causes.join("; ") || "no route"}.`}`),
    table(["", "Down", "Up"], [
      ["Asks", ...ways.map((way) => (traffic[`asked_${way}_bps`] ? rate(traffic[`asked_${way}_bps`]) : NOTHING))],
      ["Gets", ...ways.map((way) => h("strong", null, rate(traffic[`${way}_bps`])))],
    ], { "aria-label": "Rates" }),
    ways.map((way) => routeView(way, traffic[`${way}_routes`], traffic[`${way}_bps`])),
    carried);
}

/** Return the fullest route of one direction. The map shows the others too. */
function routeView(way, [fullest, ...others], totalBps) {
  return fullest && h("p", { class: "small", "data-route": way }, capitalised(`${way} `).trim(), ": ",
    fullest.nodes.map((node, place) => [place > 0 && " → ", siteName(node)]),
    others.length > 0 && ` (${percent(fullest.rate_bps / totalBps)} of it; ${counted(others.length, "more route")} on the map)`);
}

function keysView(keys, set) {
  const number = (label, key, placeholder) => numberField(label, keys[key], (value) => set({ [key]: value }), { placeholder });
  const setRole = (role) => set(keys.fibre_mbps ? { role, fibre_mbps: null } : { role });
  const isDonor = keys.role === "donor";
  return h("div", { class: "fields" },
    choiceField("Role", keys.role, ["donor", "relay", "user"], setRole),
    number("Height, m", "height_m"),
    number("Cost to build", "cost", keys.candidate ? "the usual" : "it exists"),
    isDonor && number("Fibre, Mb/s", "fibre_mbps", "no limit"),
    !isDonor && number("Down, Mb/s", "down_mbps", "none"),
    !isDonor && number("Up, Mb/s", "up_mbps", "none"),
    !isDonor && number("Subscribers", "subscribers"));
}

function actionsView({ id, role, isCandidate, isInUse }) {
  const request = designRequest();
  const toggle = (words, isOn, onclick) => button(words, onclick, { "aria-pressed": isOn });
  const mayBeChosen = isCandidate || (role === "relay" && request.site_cost !== null && request.site_cost !== undefined);
  return h("div", { class: "row" },
    button("Link to…", () => update({ tool: { kind: "link", from: id } })),
    isInUse && toggle("Fail", hasFailed("fail", id), () => toggleFailure("fail", id)),
    isInUse && role === "donor" && toggle("Fail its fibre", hasFailed("fail_fibres", id), () => toggleFailure("fail_fibres", id)),
    mayBeChosen && toggle("Pin", request.pin.includes(id), () => togglePin("pin", id)),
    mayBeChosen && toggle("Ban", request.ban.includes(id), () => togglePin("ban", id)),
    button("Delete", removeSelected));
}

function equipmentView({ keys, hardware }, set) {
  const own = keys.hardware ?? {};
  const part = (label, key) =>
    numberField(label, own[key], (value) => set({ hardware: { ...own, [key]: value } }), { placeholder: hardware[key] ?? "" });
  const pair = board.network.plane === "degrees" ? { lat: "Latitude", lon: "Longitude" } : { x_m: "East, m", y_m: "North, m" };
  const position = Object.fromEntries(Object.keys(pair).map((key) => [key, keys[key]]));
  const aim = (sector, place) => numberField(`Azimuth of ${sector.id}, °`, sector.azimuth_deg,
    (azimuth_deg) => set({ sectors: keys.sectors.with(place, { ...sector, azimuth_deg }) }));
  return [
    h("div", { class: "fields" },
      part("Power, dBm", "power_dbm"), part("Element gain, dBi", "element_gain_dbi"), part("Noise figure, dB", "noise_figure_db"),
      part("Most sectors", "sectors"), part("Scan range, °", "scan_deg"), part("Peers a sector", "max_peers"),
      (keys.sectors ?? []).map(aim)),
    board.network.plane !== "hops" && h("div", { class: "fields wide" },
      Object.entries(pair).map(([key, label]) => numberField(label, keys[key], (value) => set({ ...position, [key]: value })))),
    hint("Grey figures are the equipment's own. With the map in focus, Shift and an arrow key move the site by 5 m."),
  ];
}

/** Return the sites that it is linked to, and those that it could be, each as a way to that line's profile. */
function sightView(id, { sight, no_sight: noSight }) {
  const peers = new Set(peersOf(id));
  const seen = (sight?.site ?? []).map((other, row) => ({ other, span: sight.span_m[row], clearance: sight.clearance_m[row] }));
  const inSight = new Set(sight?.site);
  const rows = [...seen, ...[...peers].filter((other) => !inSight.has(other)).map((other) => ({ other }))];
  return fold(sight ? `It sees ${counted(seen.length, "site")}, and has ${counted(peers.size, "link")}` : `It has ${counted(peers.size, "link")}`, true,
    rows.length > 0 && longTable("sight", sight ? ["Site", "Distance", "Clear by", "Link"] : ["Site"], rows, ({ other, span, clearance }) =>
      [linkName(id, other, other), ...(sight ? [measure(span, "m", 0), measure(clearance, "m"), peers.has(other) ? "yes" : "no"] : [])]),
    noSight && hint(capitalised(noSight)));
}
