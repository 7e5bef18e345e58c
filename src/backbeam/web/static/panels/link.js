// A selected line between two sites: its path profile, and the budget and the load of any link on it.

import { edit, hasFailed, removeSelected, toggleFailure } from "../app/actions.js";
import { h } from "../app/dom.js";
import { NOTHING, capitalised, figure, measure, rate, shortened } from "../app/format.js";
import { shownJob, ui, update } from "../app/state.js";
import { peersOf } from "../map/scene.js";
import { profileChart } from "./charts.js";
import { button, hint, numberField, table, tickBox } from "./widgets.js";

export function linkView(ends, details) {
  const { profile, budgets } = details;
  return [
    profile ? profileView(profile) : hint(capitalised(details.no_profile)),
    budgets.map((row) => budgetView(ends, row, row.standby ? null : details.loads)),
    shownJob() === "design" ? !budgets.length && h("p", null, "The design builds no link here.") : peersOf(ends[0]).includes(ends[1])
      ? h("div", { class: "row" },
        button("Fail", () => toggleFailure("fail_links", ends), { "aria-pressed": hasFailed("fail_links", ends) }),
        button("Cut the link", removeSelected))
      : newLinkView(ends, Boolean(profile?.blocked_by)),
  ];
}

function profileView(profile) {
  const { clearance_m: clearance, blocked_by: blocker, fresnel_share: share, radius_m: radius } = profile;
  const verdict = blocker
    ? h("p", null, h("span", { class: "bad" }, `✕ Blocked by ${figure(-clearance)} m: `), `${blocker}.`)
    : h("p", { class: "good" }, clearance === null ? "Nothing is known to lie below it." : `✓ Clear by ${figure(clearance)} m`);
  return h("div", { class: "stack" }, verdict, profileChart(profile),
    hint(share
      ? `The band is ${figure(share)} of the first Fresnel zone, ${figure(radius)} m in radius at the middle. It must stay free.`
      : "Only the bare ray must stay free."));
}

/** Return a row of the link sheet, with its two directions in the order of the selection. */
function budgetView([a, b], row, loads) {
  const ways = row.from === a ? ["", "reverse_"] : ["reverse_", ""];
  const both = (name, key, text) => ways.some((way) => row[way + key] !== null) && [name, ...ways.map((way) => text(row[way + key]))];
  const facts = [
    row.standby ? `Standby ${row.medium}` : capitalised(`${row.medium} `).trim(), row.length_m !== null && measure(row.length_m, "m"),
    row.channel !== null && `channel ${row.channel}`,
    row.margin_db !== null && `${measure(row.margin_db, "dB")} above the lowest rate`,
    row.load_margin_db !== null && `${measure(row.load_margin_db, "dB")} above what its load needs`,
  ];
  return h("div", { class: "stack" },
    row.fault && h("p", { class: "bad" }, `✕ It cannot work: ${row.fault}.`),
    table(["Budget", `To ${shortened(b, 14)}`, `To ${shortened(a, 14)}`], [
      both("Bearing", "bearing_deg", (degrees) => (degrees === null ? NOTHING : `${figure(degrees, 1)}°`)),
      both("Received", "rx_dbm", (dbm) => measure(dbm, "dBm")),
      both("SNR", "snr_db", (db) => measure(db, "dB")),
      both("MCS", "mcs", (mcs) => mcs ?? NOTHING),
      both("Rate while on", "rate_bps", rate),
      loads && ["Load in the plan", ...loads.map((load) => h("strong", null, rate(load?.load_bps)))],
    ].filter(Boolean), { "aria-label": "Budget" }),
    hint(`${facts.filter(Boolean).join("; ")}.`, row.snr_db !== null && " Alone, at full power, in clear air."));
}

function newLinkView(ends, isBlocked) {
  const { capacity_mbps: mbps = null, wired = false } = ui.newLink ?? {};
  const set = (changes) => update({ newLink: { ...ui.newLink, ...changes } });
  const add = async () => {
    const keys = { capacity_mbps: null, ...ui.newLink, ...(isBlocked && !wired ? { los: true } : {}) };
    if (await edit("add_link", ends, keys)) update({ newLink: null });
  };
  return h("div", { class: "stack" },
    h("p", null, "No link joins them."),
    h("div", { class: "fields" },
      numberField("Rate, Mb/s", mbps, (value) => set({ capacity_mbps: value }), { min: 0, placeholder: wired ? "no limit" : "by length" }),
      tickBox("A wire", wired, (isOn) => set({ wired: isOn }))),
    h("div", null, button(isBlocked && !wired ? "Add it as if it were clear" : "Add the link", add, { class: "primary" })));
}
