// A selected site: what it gets and by which route, its keys to edit, and what it can see.

import { amendSite, designRequest, edit, hasFailed, removeSelected, toggleFailure, togglePin } from "../app/actions.js";
import { h } from "../app/dom.js";
import { NOTHING, capitalised, counted, measure, percent, rate } from "../app/format.js";
import { board, isBusy, resultOf, shownJob, update } from "../app/state.js";
import { peersOf, places } from "../map/scene.js";
import { aimingView, linkName, siteName } from "./results.js";
import { button, choiceField, fold, hint, longTable, numberField, table } from "./widgets.js";

const MOST_FLOWS = 8;

export function siteView(id, details) {
  const site = places().byId.get(id);
  const set = (keys) => edit("update_site", [id], keys);
  return [
    trafficView(site, details),
    details.advice && h("p", { class: "warning small" }, details.advice),
    details.may_be_aimed && aimingView(id),
    keysView(details.keys, set),
    board.network.lists_flows && site.role !== "donor" && flowsView(id, details.flows),
    actionsView(site),
    fold("Equipment and position", false, equipmentView(id, details)),
    sightView(id, details),
  ];
}

function trafficView(site, { traffic, causes, relayed_bps: relayed, is_solved: isSolved }) {
  if (!isSolved) return hint(isBusy(shownJob()) ? "Its rates are being solved…" : "");
  const carried =
    relayed >= 1 && h("p", null, "It carries ", h("strong", null, rate(relayed)), " for others, down and up together.");
  if (!traffic)
    return (
      carried ||
      hint(
        site.isInUse || shownJob() === "design"
          ? "It carries nothing."
          : "It is not built, and only a design may use it.",
      )
    );
  const ways = ["down", "up"];
  const [, leftOut] = (shownJob() === "design" && resultOf("design").causes.find(([id]) => id === site.id)) || [];
  return h(
    "div",
    { class: "stack" },
    !traffic.meets_demand && traffic.served && h("p", { class: "bad" }, "! It gets less than it asks for."),
    !traffic.served &&
      h("p", { class: "bad" }, `✕ ${leftOut ?? `It is not served: ${causes.join("; ") || "no route"}.`}`),
    table(
      ["", "Down", "Up"],
      [
        ["Asks", ...ways.map((way) => (traffic[`asked_${way}_bps`] ? rate(traffic[`asked_${way}_bps`]) : NOTHING))],
        ["Gets", ...ways.map((way) => h("strong", null, rate(traffic[`${way}_bps`])))],
      ],
      { "aria-label": "Rates" },
    ),
    ways.map((way) => routeView(way, traffic[`${way}_routes`], traffic[`${way}_bps`])),
    carried,
  );
}

/** Return the fullest route of one direction. The map shows the others too. */
function routeView(way, [fullest, ...others], totalBps) {
  return (
    fullest &&
    h(
      "p",
      { class: "small", "data-route": way },
      capitalised(`${way} `).trim(),
      ": ",
      fullest.nodes.map((node, place) => [place > 0 && " → ", siteName(node)]),
      others.length > 0 &&
        ` (${percent(fullest.rate_bps / totalBps)} of it; ${counted(others.length, "more route")} on the map)`,
    )
  );
}

function keysView(keys, set) {
  const number = (label, key, placeholder) =>
    numberField(label, keys[key], (value) => set({ [key]: value }), { placeholder, min: 0 });
  const hasDemand = keys.role !== "donor" && !board.network.lists_flows;
  const setRole = (role) => set(keys.fibre_mbps ? { role, fibre_mbps: null } : { role });
  return h(
    "div",
    { class: "fields" },
    choiceField("Role", keys.role, ["donor", "relay", "user"], setRole),
    number("Height, m", "height_m"),
    number("Cost to build", "cost", keys.candidate ? "the usual" : "it exists"),
    keys.role === "donor" && number("Fibre, Mb/s", "fibre_mbps", "no limit"),
    hasDemand && number("Down, Mb/s", "down_mbps", "none"),
    hasDemand && number("Up, Mb/s", "up_mbps", "none"),
    hasDemand && number("Subscribers", "subscribers"),
  );
}

/** Return the demand of a site in a network that lists its flows, where a site's own keys would do nothing. */
function flowsView(id, flows) {
  const donors = places()
    .sites.filter((site) => site.role === "donor" && site.isInUse)
    .map((site) => site.id);
  const add = async () =>
    (await edit("add_flow", [`${id}-down`], { sources: donors, destinations: [id] })) &&
    edit("add_flow", [`${id}-up`], { sources: [id], destinations: donors });
  if (!flows.length)
    return h(
      "p",
      null,
      "The file lists its flows, and none is this site's. ",
      button("Add one down and one up", add, { class: "link" }),
    );
  return h(
    "div",
    { class: "fields wide" },
    flows
      .slice(0, MOST_FLOWS)
      .map((flow) =>
        numberField(
          `${flow.id} gets ${rate(flow.rate_bps)}, and asks for Mb/s`,
          flow.min_mbps || null,
          (mbps) => edit("update_flow", [flow.id], { min_mbps: mbps }),
          { placeholder: "none", min: 0 },
        ),
      ),
  );
}

function actionsView({ id, role, isCandidate, isInUse }) {
  const request = designRequest();
  const toggle = (words, isOn, onclick) => button(words, onclick, { "aria-pressed": isOn });
  const mayBeChosen = isCandidate || (role === "relay" && request.site_cost !== null);
  return h(
    "div",
    { class: "row" },
    button("Link to…", () => update({ tool: { kind: "link", from: id } })),
    isInUse && toggle("Fail", hasFailed("fail", id), () => toggleFailure("fail", id)),
    isInUse &&
      role === "donor" &&
      toggle("Fail its fibre", hasFailed("fail_fibres", id), () => toggleFailure("fail_fibres", id)),
    mayBeChosen && toggle("Pin", request.pin.includes(id), () => togglePin("pin", id)),
    mayBeChosen && toggle("Ban", request.ban.includes(id), () => togglePin("ban", id)),
    button("Delete", removeSelected),
  );
}

function equipmentView(id, { keys, hardware }) {
  const part = (label, key) =>
    numberField(
      label,
      keys.hardware?.[key],
      (value) => amendSite(id, (now) => ({ hardware: { ...now.hardware, [key]: value } })),
      { placeholder: hardware[key] ?? "" },
    );
  const pair =
    board.network.plane === "degrees" ? { lat: "Latitude", lon: "Longitude" } : { x_m: "East, m", y_m: "North, m" };
  const positionIn = (now) => Object.fromEntries(Object.keys(pair).map((key) => [key, now[key]]));
  const aim = (sector, place) =>
    numberField(`Sector ${sector.id}'s azimuth, °`, sector.azimuth_deg, (azimuth_deg) =>
      amendSite(id, ({ sectors }) => ({ sectors: sectors.with(place, { ...sectors[place], azimuth_deg }) })),
    );
  return [
    h(
      "div",
      { class: "fields" },
      part("Power, dBm", "power_dbm"),
      part("Element gain, dBi", "element_gain_dbi"),
      part("Noise figure, dB", "noise_figure_db"),
      part("Most sectors", "sectors"),
      part("Scan range, °", "scan_deg"),
      part("Peers a sector", "max_peers"),
      (keys.sectors ?? []).map(aim),
    ),
    board.network.plane !== "hops" &&
      h(
        "div",
        { class: "fields wide" },
        Object.entries(pair).map(([key, label]) =>
          numberField(label, keys[key], (value) => amendSite(id, (now) => ({ ...positionIn(now), [key]: value }))),
        ),
      ),
    hint("Grey figures are the equipment's own. With the map in focus, Shift and an arrow key move the site by 5 m."),
  ];
}

/** Return the sites that it is linked to, and those that it could be, each as a way to that line's profile. */
function sightView(id, { sight, no_sight: noSight }) {
  const peers = new Set(peersOf(id));
  const seen = (sight?.site ?? []).map((other, row) => ({
    other,
    span: sight.span_m[row],
    clearance: sight.clearance_m[row],
  }));
  const inSight = new Set(sight?.site);
  const rows = [...seen, ...[...peers].filter((other) => !inSight.has(other)).map((other) => ({ other }))];
  return fold(
    sight
      ? `It sees ${counted(seen.length, "site")}, and has ${counted(peers.size, "link")}`
      : `It has ${counted(peers.size, "link")}`,
    true,
    rows.length > 0 &&
      longTable(
        "sight",
        sight ? ["Site", "Distance", "Clear by", "Link"] : ["Site"],
        rows,
        ({ other, span, clearance }) => [
          linkName(id, other, other),
          ...(sight ? [measure(span, "m", 0), measure(clearance, "m"), peers.has(other) ? "yes" : "no"] : []),
        ],
      ),
    noSight && hint(capitalised(noSight)),
  );
}
