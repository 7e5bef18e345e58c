// The panel of the plan: what the last edit changed, who is short, what limits the network, and its settings.

import { change, edit } from "../app/actions.js";
import { h } from "../app/dom.js";
import { NOTHING, counted, rate } from "../app/format.js";
import { board, isCurrent, resultOf } from "../app/state.js";
import { pointAt } from "../map/map.js";
import { changeView, faultOf, noticeView, noticesView, shortView, siteName, takeAwayView } from "./results.js";
import { button, choiceField, fold, hint, longTable, numberField, section } from "./widgets.js";

export const causeWords = ({ causes }) =>
  causes.length > 1 ? `${causes.at(-1)}, and ${counted(causes.length - 1, "edit")} before it` : causes[0];

export function planPanel() {
  const plan = isCurrent(resultOf("plan")) ? resultOf("plan") : null;
  return [
    faultOf("plan"),
    !board.work.edits &&
      h("section", null, hint("Click a site or a link to see it and to change it. Drag a site to move it.")),
    plan?.change &&
      section(
        "What changed",
        hint(causeWords(plan.change)),
        changeView("change", plan.change),
        plan.change.notices.filter(({ level }) => level === "info").map(noticeView),
      ),
    plan && shortView("short", plan.sites),
    board.network.has_rules &&
      !board.network.sectors.length &&
      h(
        "section",
        null,
        hint(
          "A plan may use every link that is drawn. The equipment's rules on slopes, angles and parents bind only a design, which may serve fewer.",
        ),
      ),
    plan?.limits.length > 0 &&
      section(
        "What limits the network",
        h(
          "ul",
          { class: "small" },
          plan.limits.map((words) => h("li", null, words)),
        ),
        plan.limiting_sites.length + plan.limiting_links.length > 0 &&
          h(
            "div",
            null,
            button("Show on map", () => pointAt([...plan.limiting_sites, ...plan.limiting_links]), {
              class: "link small",
            }),
          ),
      ),
    noticesView([...(plan?.notices ?? []), ...board.network.notices]).map((view) => view || null),
    plan && ratesView(plan),
    h("details", { key: "settings" }, h("summary", null, "Radio, equipment and demand"), settingsView()),
    takeAwayView("plan", ["report", "sheets", "geojson", "kml", "topology", "network"]),
  ];
}

function ratesView({ sites, flows, setting, bound_words: bound }) {
  return fold(
    "All rates",
    false,
    hint(`${setting}; ${bound}.`),
    sites.length > 0 &&
      longTable("rates", ["Site", "Down", "Up"], sites, ({ id, rates_bps }) => [siteName(id), ...rates_bps.map(rate)]),
    flows.length > 0 &&
      longTable("flows", ["Flow, the lowest first", "Asks", "Gets"], flows, (flow) => [
        flow.id,
        flow.asked_bps ? rate(flow.asked_bps) : NOTHING,
        rate(flow.rate_bps),
      ]),
  );
}

function settingsView() {
  const { options, radio, edits } = board.work;
  const { radios, profiles } = board.choices;
  const set = (name) => (value) => edit("options", [], { [name]: value });
  const isBuiltIn = profiles.includes(options.profile);
  return h(
    "div",
    { class: "stack" },
    h(
      "div",
      { class: "fields wide" },
      choiceField("Radio", radio, [["", `Its own (${board.network.own_radio ?? "mu-mimo"})`], ...radios], (name) =>
        edit("radio", [], { name }),
      ),
      choiceField(
        "Equipment",
        isBuiltIn ? options.profile : "",
        [...(isBuiltIn ? [] : [["", "As it was read"]]), ...profiles],
        set("profile"),
      ),
      numberField("Usual demand down, Mb/s", options.down_mbps, set("down_mbps"), { min: 0 }),
      numberField("Usual demand up, Mb/s", options.up_mbps, set("up_mbps"), { min: 0 }),
    ),
    hint("The usual demand goes to each subscriber that states none."),
    edits > 0 &&
      h(
        "div",
        null,
        button("Undo all edits", () => change("revert")),
      ),
  );
}
