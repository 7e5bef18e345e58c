// What lies on top of the map: the tools that add a site, the choice of a base map, and the legend.

import { question } from "../app/dialogs.js";
import { h } from "../app/dom.js";
import { rate } from "../app/format.js";
import { board, memoised, shownJob, ui, update } from "../app/state.js";
import { numberField, textField } from "../panels/widgets.js";
import { maps } from "./map.js";
import { places } from "./scene.js";
import { icon } from "./symbols.js";

const OPEN_STREET_MAP = ["https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors"];
const SYMBOL_NAMES = {
  donor: "Donor",
  relay: "Relay",
  candidate: "Candidate",
  unused: "Not built",
  user: "User",
  short: "Short of demand",
  dark: "No route",
  failed: "Failed",
};
const MARK_NAMES = { bottleneck: "Bottleneck site", banned: "Fibre failed", sends: "Sends", listens: "Listens" };
const LINE_NAMES = { bottleneck: "Bottleneck link", failed: "Failed link", on: "On" };

export function toolsView() {
  const { tool } = ui;
  const addButton = (role) =>
    h(
      "button",
      {
        "aria-pressed": tool?.role === role,
        onclick: () => {
          update({ tool: tool?.role === role ? null : { kind: "add", role, name: freeName(role), height_m: null } });
          maps[0].element.focus();
        },
      },
      `+ ${SYMBOL_NAMES[role]}`,
    );
  const setTool = (changes) => update({ tool: { ...ui.tool, ...changes } });
  return [
    h(
      "div",
      { class: "row" },
      shownJob() !== "play" && ["relay", "user", "donor"].map(addButton),
      h("span", { class: "grow" }),
      board.network.plane === "degrees" && shownJob() !== "play" && baseMapChoice(),
      h("button", { onclick: () => maps[0].fit(), title: "Show the whole network" }, "Fit"),
    ),
    tool?.kind === "add" &&
      h(
        "div",
        {
          class: "card stack",
          onkeydown: ({ key }) => {
            if (key === "Enter") maps[0].element.focus();
          },
        },
        h("p", null, `Click where the ${tool.role} stands, or press Enter on the map. Esc cancels.`),
        h(
          "div",
          { class: "fields" },
          textField("Name", tool.name, (name) => setTool({ name })),
          numberField("Height, m", tool.height_m, (height_m) => setTool({ height_m }), {
            placeholder: "default",
            min: 0,
          }),
        ),
      ),
    tool?.kind === "link" && h("p", { class: "card" }, "Click the other site, or find it by its name. Esc cancels."),
  ];
}

function freeName(role) {
  let number = 1;
  while (places().byId.has(`${SYMBOL_NAMES[role]} ${number}`)) number += 1;
  return `${SYMBOL_NAMES[role]} ${number}`;
}

function baseMapChoice() {
  const onchange = async ({ target: { value } }) => {
    const own =
      value === "own" &&
      (await question(
        [
          h("h2", null, "Your own base map"),
          h(
            "label",
            { class: "field" },
            h("span", null, "Address of its tiles, with {z}, {x} and {y}"),
            h("input", {
              name: "template",
              required: true,
              pattern: "https?://.*\\{z\\}.*",
              placeholder: "https://…/{z}/{x}/{y}.png",
            }),
          ),
        ],
        "Show it",
      ));
    const [template, credit] = value === "osm" ? OPEN_STREET_MAP : [own?.template];
    maps.forEach((each) => each.setBaseMap(template, credit));
    update({ baseMap: template ? value : "none", mustReset: true });
  };
  return h(
    "select",
    {
      "aria-label": "Base map",
      title: "A base map's server learns which area you look at",
      onchange,
      value: ui.baseMap ?? "none",
    },
    h("option", { value: "none" }, "No base map"),
    h("option", { value: "osm" }, "OpenStreetMap (online)"),
    h("option", { value: "own" }, "Other tiles…"),
  );
}

const kindsAmong = memoised((links) => new Set(links.map(({ kind }) => kind)));

/** Return the legend of what this scene holds, and of nothing else. */
export function legendView(scene) {
  const entry = (family, name, words) => h("span", null, h("img", { src: icon(family, name), alt: "" }), words);
  const symbols = new Set(scene.symbols.values());
  const kinds = kindsAmong(scene.links);
  const heaviest = scene.loads.reduce((most, { value }) => Math.max(most, value), 0);
  const isOfSite = ui.selected.length === 1 && shownJob() !== "play";
  return h(
    "div",
    { class: "card" },
    Object.entries(SYMBOL_NAMES).map(([name, words]) => symbols.has(name) && entry("symbol", name, words)),
    Object.entries(MARK_NAMES).map(([name, words]) => scene.marks[name]?.length > 0 && entry("symbol", name, words)),
    heaviest > 0 && entry("line", "load", `Load, up to ${rate(heaviest)}`),
    Object.entries(LINE_NAMES).map(([name, words]) => scene.lines[name]?.length > 0 && entry("line", name, words)),
    scene.pressures?.length > 0 && entry("line", "pressure", "Off, by weight"),
    scene.queues && entry("queue", "", "Queue"),
    !scene.queues && entry("line", "idle", maps[0].drawn.hidesIdleLinks ? "Idle links: zoom in" : "Idle link"),
    kinds.has("standby") && entry("line", "standby", "Standby"),
    kinds.has("wire") && entry("line", "wire", "Wire"),
    scene.sectors.length > 0 && entry("sector", "", "Sector"),
    isOfSite && ui.details?.sight && entry("line", "sight", "In sight"),
    isOfSite && ui.details?.traffic?.served && entry("line", "route", "Its routes"),
  );
}
