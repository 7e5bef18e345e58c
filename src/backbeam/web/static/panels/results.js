// What the panels of all tasks have in common: sites' names, notices, changes, downloads and the command.

import { download, edit, save } from "../app/actions.js";
import { say } from "../app/dialogs.js";
import { h } from "../app/dom.js";
import { NOTHING, capitalised, counted, figure, percent, rate, spelled } from "../app/format.js";
import { board, isCurrent, resultOf } from "../app/state.js";
import { goTo, pointAt } from "../map/map.js";
import { places } from "../map/scene.js";
import { button, fold, hint, longTable, section } from "./widgets.js";

const VERDICTS = {
  DARK: ["✕", "goes dark", "go dark"],
  LIT: ["✓", "gets service", "get service"],
  LOSES: ["▼", "loses", "lose"],
  MIXED: ["◆", "gains one way and loses the other", "gain one way and lose the other"],
  GAINS: ["▲", "gains", "gain"],
  IDLE: ["−", "has no flow to plan any more", "have no flow to plan any more"],
  REMOVED: ["−", "is gone", "are gone"],
  ADDED: ["+", "is new", "are new"],
};
const DOWNLOADS = {
  report: "Report",
  sheets: "Sheets (CSV)",
  geojson: "GeoJSON",
  kml: "KML",
  topology: "Controller topology",
  network: "Network file",
};

/** Return a site's name, as a button that selects it if it is on the map. */
export const siteName = (id) => (places().byId.has(id) ? button(id, () => goTo(id), { class: "link" }) : id);

export const linkName = (a, b, words = `${a} – ${b}`) => button(words, () => goTo(a, b), { class: "link" });

export const aimingView = (id) =>
  h(
    "p",
    { class: "warning small" },
    "A link here is beyond its sector's reach, and carries nothing. ",
    button("Aim the sectors at their links", () => edit("aim", [id]), { class: "link" }),
    ", and add one where that is needed.",
  );

/** Return whether a result was found with the options that the fields now show. */
export const isAsAsked = ({ asked }, request) =>
  Object.keys(asked).every((name) => JSON.stringify(asked[name]) === JSON.stringify(request[name] ?? null));

/** Return the message of a job that failed, if it did. */
export const faultOf = (job) =>
  board[job]?.state === "failed" &&
  h("section", null, h("p", { class: "fault", role: "alert" }, capitalised(spelled(board[job].message))));

export function noticeView({ message, subjects, level }) {
  const isGrave = ["warning", "caution"].includes(level);
  const isOnMap = subjects.some((subject) => places().byId.has([subject].flat()[0]));
  return h(
    "p",
    { class: isGrave ? "warning small" : "small" },
    isGrave && h("strong", null, "Warning: "),
    spelled(message),
    " ",
    isOnMap && button("Show on map", () => pointAt(subjects), { class: "link" }),
  );
}

/** Return the warnings in full, and the other notices folded away. */
export function noticesView(notices) {
  const distinct = [...new Map(notices.map((notice) => [notice.message, notice])).values()];
  const isGrave = ({ level }) => ["warning", "caution"].includes(level);
  const [grave, others] = [distinct.filter(isGrave), distinct.filter((notice) => !isGrave(notice))];
  return [
    grave.length > 0 && h("section", { class: "stack", "aria-label": "Warnings" }, grave.map(noticeView)),
    others.length > 0 && fold(`Notes and assumptions (${others.length})`, false, others.map(noticeView)),
  ];
}

/** Return who gains and who loses in one sentence, with a name wherever it is only one. */
export function changeWords({ rows, noun, notable_words: notable }) {
  const parts = Object.entries(VERDICTS).flatMap(([verdict, [, one, several]]) => {
    const those = rows.filter((row) => row.verdict === verdict);
    return those.length > 1 ? `${counted(those.length, noun)} ${several}` : those.map(({ id }) => `${id} ${one}`);
  });
  return parts.length ? `${parts.join(", ")}.` : `No ${noun}'s rate moves by over ${notable}.`;
}

/** Return a change in full. Where some go dark, the fair rate of the rest is left out, since its rise is no gain. */
export function changeView(name, change) {
  const [before, after] = change.fair_rates_bps;
  const ways = change.noun === "site" ? ["Down, Mb/s", "Up, Mb/s"] : ["Mb/s"];
  const mbps = (rates, way) => (rates ? figure(rates[way] / 1e6, rates[way] < 1e7 ? 2 : 0) : NOTHING);
  return [
    h("p", null, changeWords(change)),
    before > 0 &&
      !change.rows.some(({ verdict }) => verdict === "DARK") &&
      h(
        "p",
        null,
        `The fair rate of those served both times: ${rate(before)} → ${rate(after)}`,
        Math.abs(after / before - 1) >= 5e-4 &&
          ` (${after > before ? "+" : "−"}${percent(Math.abs(after / before - 1))})`,
        ".",
      ),
    change.rows.length > 0 &&
      longTable(name, [capitalised(`${change.noun} `), ...ways], change.rows, (row) => [
        [`${VERDICTS[row.verdict][0]} `, siteName(row.id)],
        ...ways.map((_, way) => `${mbps(row.before_bps, way)} → ${mbps(row.after_bps, way)}`),
      ]),
    change.caveats.map((words) => hint(words)),
  ];
}

/** Return the sites that have no route or get less than they ask for. */
export function shortView(name, sites) {
  const share = ({ rates_bps: rates, asked_bps: asked }) =>
    Math.min(...asked.map((each, way) => (each ? rates[way] / each : Infinity)));
  const needy = sites
    .filter(({ state }) => state !== "served")
    .sort((a, b) => (a.state === "dark") - (b.state === "dark") || share(a) - share(b));
  return (
    needy.length > 0 &&
    section(
      `Short of demand or cut off (${figure(needy.length)})`,
      longTable(name, ["Site", "Asks down", "Gets"], needy, (site) => [
        siteName(site.id),
        site.asked_bps[0] ? rate(site.asked_bps[0]) : NOTHING,
        site.state === "dark" ? "✕ no route" : `${percent(share(site))} of it`,
      ]),
    )
  );
}

/** Return the downloads of a job's result, and the commands that give the same. */
export function takeAwayView(job, kinds, flagLists = [resultOf(job)?.flags]) {
  const result = resultOf(job);
  if (!isCurrent(result)) return null;
  const { inputs, needs_saving: needsSaving } = board.work;
  const commands = flagLists.map((flags) => `backbeam ${result.command} ${inputs} ${flags}`.trim()).join("\n");
  const offered = kinds.filter(
    (kind) => board.network.plane === "degrees" || !["geojson", "kml", "topology"].includes(kind),
  );
  return [
    section(
      "Download",
      h(
        "div",
        { class: "row" },
        offered.map((kind) => button(DOWNLOADS[kind], () => download(kind))),
      ),
    ),
    section(
      "The same from the command line",
      needsSaving &&
        h("p", { class: "small" }, "First ", button("save the network", save, { class: "link" }), ", then run:"),
      h("pre", null, commands),
      h(
        "div",
        null,
        button("Copy", () => navigator.clipboard.writeText(commands).then(() => say("Copied."))),
      ),
    ),
  ];
}
