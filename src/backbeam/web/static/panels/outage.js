// The panel of failures and rain: what is down, and who goes dark for it.

import { hasFailed, outage, setOutage, toggleFailure } from "../app/actions.js";
import { h } from "../app/dom.js";
import { figure } from "../app/format.js";
import { board, resultOf, ui, update } from "../app/state.js";
import { isOutageSolved, places } from "../map/scene.js";
import { changeView, faultOf, noticesView, shortView, siteName, takeAwayView } from "./results.js";
import { button, hint, longTable, section } from "./widgets.js";

const HEAVIEST_RAIN_MM_PER_H = 200;
const MOST_FIBRES_LISTED = 6;

export function outagePanel() {
  const result = board.outage && isOutageSolved() ? resultOf("outage") : null;
  const wasDark = new Set(result?.dark);
  return [
    failuresView(),
    rainView(),
    faultOf("outage"),
    result &&
      section(
        `Gone dark (${figure(result.dark.length)})`,
        result.dark.length
          ? longTable("dark", ["Site"], result.dark, (id) => [["✕ ", siteName(id)]])
          : h("p", null, "Every site that had a route still has one."),
      ),
    result &&
      shortView(
        "still short",
        result.sites.filter(({ id, state }) => state === "short" && !wasDark.has(id)),
      ),
    result && section("Against the intact network", changeView("losses", result.change)),
    result && noticesView(result.notices),
    result && takeAwayView("outage", ["report", "sheets", "geojson", "kml"]),
  ];
}

function failuresView() {
  const { fail, fail_links: links, fail_fibres: fibres } = outage();
  const restore = (list, subject, words) =>
    button(`${words} ✕`, () => toggleFailure(list, subject), { "aria-label": `Restore ${words}` });
  const donors = places().sites.filter(
    (site) => site.role === "donor" && site.isInUse && !hasFailed("fail_fibres", site.id),
  );
  return section(
    "Failures",
    hint("Click a site or a link on the map to fail it, and again to restore it. The network itself is not changed."),
    h(
      "div",
      { class: "row" },
      donors.length <= MOST_FIBRES_LISTED
        ? donors.map(({ id }) =>
            button(`Fail the fibre at ${id}`, () => toggleFailure("fail_fibres", id), { class: "wraps" }),
          )
        : h(
            "select",
            {
              "aria-label": "Fail a fibre",
              key: fibres.length,
              onchange: ({ target }) => toggleFailure("fail_fibres", target.value),
            },
            h("option", null, "Fail the fibre at…"),
            donors.map(({ id }) => h("option", { value: id }, id)),
          ),
    ),
    fail.length + links.length + fibres.length > 0 &&
      h(
        "div",
        { class: "row small" },
        "Down:",
        fail.map((id) => restore("fail", id, id)),
        links.map((ends) => restore("fail_links", ends, ends.join(" – "))),
        fibres.map((id) => restore("fail_fibres", id, `the fibre at ${id}`)),
        button("Restore all", () => setOutage({ fail: [], fail_links: [], fail_fibres: [] }), { class: "link" }),
      ),
  );
}

function rainView() {
  const rain = ui.rain ?? outage().rain_mm_per_h ?? 0;
  return section(
    "Rain",
    h(
      "div",
      { class: "row" },
      h("input", {
        type: "range",
        class: "grow",
        min: 0,
        max: HEAVIEST_RAIN_MM_PER_H,
        step: 5,
        value: rain,
        "aria-label": "Rain in mm/h",
        oninput: ({ target }) => update({ rain: target.valueAsNumber }),
        onchange: async ({ target }) => {
          const asked = target.valueAsNumber;
          await setOutage({ rain_mm_per_h: asked || null });
          if (ui.rain === asked) update({ rain: null });
        },
      }),
      h("output", { class: "rain" }, rain ? `${rain} mm/h` : "As planned"),
    ),
    hint("It falls on every link at once. Heavy rain is about 25 mm/h, and a cloudburst 100."),
  );
}
