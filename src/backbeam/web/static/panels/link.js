// A selected line between two sites: its path profile, and the budget and the load of any link on it.

import { edit, hasFailed, removeSelected, toggleFailure } from "../app/actions.js";
import { h } from "../app/dom.js";
import { NOTHING, capitalised, figure, measure, rate, shortened } from "../app/format.js";
import { shownJob, ui, update } from "../app/state.js";
import { peersOf } from "../map/scene.js";
import { profileChart } from "./charts.js";
import { aimingView } from "./results.js";
import { button, hint, numberField, table, tickBox } from "./widgets.js";

const STATED = { capacity_mbps: "Stated rate, Mb/s", snr_db: "Stated SNR, dB", pathloss_db: "Stated path loss, dB" };

export function linkView(ends, details) {
  const { profile, budgets, loads_bps: loads } = details;
  const isLinked = shownJob() === "design" ? budgets.length > 0 : peersOf(ends[0]).includes(ends[1]);
  return [
    profile ? profileView(profile) : hint(capitalised(details.no_profile)),
    isLinked &&
      loads &&
      table(
        [budgets.length > 1 ? `All ${budgets.length} links` : "", ...wayNames(ends)],
        [["Load in the plan", ...loads.map((bps) => h("strong", null, rate(bps)))]],
        { "aria-label": "Load" },
      ),
    h(
      "div",
      { class: "stack" },
      budgets.map((row) => budgetView(ends, row)),
    ),
    details.may_be_aimed && shownJob() !== "design" && aimingView(ends[0]),
    shownJob() === "design" && !isLinked && h("p", null, "The design builds no link here."),
    shownJob() !== "design" &&
      (isLinked ? actionsView(ends, details) : newLinkView(ends, Boolean(profile?.blocked_by))),
  ];
}

const wayNames = (ends) => ends.toReversed().map((id) => `To ${shortened(id, 14)}`);

function actionsView(ends, { stated, budgets }) {
  const figures = Object.entries(stated).map(([key, value]) =>
    numberField(STATED[key], value, (changed) => edit("update_link", ends, { [key]: changed })),
  );
  return h(
    "div",
    { class: "stack" },
    figures.length > 0 && [
      h("div", { class: "fields wide" }, figures),
      hint("It does not follow the sites. Empty it to rate the link by its length."),
    ],
    h(
      "div",
      { class: "row" },
      button(budgets.length > 1 ? "Fail the link in use" : "Fail", () => toggleFailure("fail_links", ends), {
        "aria-pressed": hasFailed("fail_links", ends),
      }),
      button(budgets.length > 1 ? `Cut all ${budgets.length} links` : "Cut the link", removeSelected),
    ),
  );
}

function profileView(profile) {
  const { clearance_m: clearance, blocked_by: blocker, fresnel_share: share, radius_m: radius } = profile;
  const verdict = blocker
    ? h("p", null, h("span", { class: "bad" }, `✕ Blocked by ${figure(-clearance)} m: `), `${blocker}.`)
    : h(
        "p",
        { class: "good" },
        clearance === null ? "Nothing is known to lie below it." : `✓ Clear by ${figure(clearance)} m`,
      );
  return h(
    "div",
    { class: "stack" },
    verdict,
    profileChart(profile),
    hint(
      share
        ? `The band is ${figure(share)} of the first Fresnel zone, ${figure(radius)} m in radius at the middle. It must stay free.`
        : "Only the bare ray must stay free.",
    ),
  );
}

/** Return a row of the link sheet, with its two directions in the order of the selection. */
function budgetView(ends, row) {
  const ways = row.from === ends[0] ? ["", "reverse_"] : ["reverse_", ""];
  const both = (name, key, text) =>
    ways.some((way) => row[way + key] !== null) && [name, ...ways.map((way) => text(row[way + key]))];
  const facts = [
    row.standby ? `Standby ${row.medium}` : capitalised(`${row.medium} `).trim(),
    row.length_m !== null && measure(row.length_m, "m"),
    row.channel !== null && `channel ${row.channel}`,
    row.margin_db !== null && `${measure(row.margin_db, "dB")} above the lowest rate`,
    row.load_margin_db !== null && `${measure(row.load_margin_db, "dB")} above what its load needs`,
  ];
  return h(
    "div",
    { class: "stack" },
    row.fault && h("p", { class: "bad" }, `✕ It cannot work: ${row.fault}.`),
    table(
      ["Budget", ...wayNames(ends)],
      [
        both("Bearing", "bearing_deg", (degrees) => (degrees === null ? NOTHING : `${figure(degrees, 1)}°`)),
        both("Received", "rx_dbm", (dbm) => measure(dbm, "dBm")),
        both("SNR", "snr_db", (db) => measure(db, "dB")),
        both("MCS", "mcs", (mcs) => mcs ?? NOTHING),
        both("Rate while on", "rate_bps", rate),
      ].filter(Boolean),
      { "aria-label": "Budget" },
    ),
    hint(`${facts.filter(Boolean).join("; ")}.`, row.snr_db !== null && " Alone, at full power, in clear air."),
  );
}

function newLinkView(ends, isBlocked) {
  const { capacity_mbps: mbps = null, wired = false } = ui.newLink ?? {};
  const set = (changes) => update({ newLink: { ...ui.newLink, ...changes } });
  const add = async () => {
    const keys = { capacity_mbps: null, ...ui.newLink, ...(isBlocked && !wired ? { los: true } : {}) };
    if (await edit("add_link", ends, keys)) update({ newLink: null });
  };
  return h(
    "div",
    { class: "stack" },
    h("p", null, "No link joins them."),
    h(
      "div",
      { class: "fields" },
      numberField("Rate, Mb/s", mbps, (value) => set({ capacity_mbps: value }), {
        min: 0,
        placeholder: wired ? "no limit" : "by length",
      }),
      tickBox("A wire", wired, (isOn) => set({ wired: isOn })),
    ),
    h(
      "div",
      null,
      button(isBlocked && !wired ? "Add it as if it were clear" : "Add the link", add, { class: "primary" }),
    ),
  );
}
