// The bar at the top of the page, and the banners under it.

import { change, redo, save, undo } from "../app/actions.js";
import { question, say } from "../app/dialogs.js";
import { h } from "../app/dom.js";
import { counted } from "../app/format.js";
import { board, ui, update } from "../app/state.js";
import { goTo } from "../map/map.js";
import { places } from "../map/scene.js";
import { showStart } from "./start.js";
import { button } from "./widgets.js";

export function headerView(isWorking) {
  const { work } = board;
  const historyButton = (words, label, onclick, keys) =>
    button(words, onclick, { "aria-disabled": !label, title: label ? `${words}: ${label} (${keys})` : null });
  const standing = () =>
    work.is_unsaved ? `${counted(work.edits, "edit")}, not saved` : work.saved_as ? `saved as ${work.saved_as}` : "";
  return [
    h("h1", null, "backbeam"),
    isWorking && [
      h(
        "p",
        { class: "grow name" },
        h("strong", null, work.name),
        " ",
        h("span", { class: "muted", id: "standing" }, standing()),
      ),
      h(
        "form",
        { role: "search", onsubmit: find },
        h("input", {
          name: "site",
          list: "site-names",
          placeholder: "Find a site ( / )",
          "aria-label": "Find a site",
          autocomplete: "off",
          oninput: ({ target, inputType }) =>
            [undefined, "insertReplacementText"].includes(inputType) && target.form.requestSubmit(),
        }),
      ),
      historyButton("Undo", work.undo, undo, "Ctrl+Z"),
      historyButton("Redo", work.redo, redo, "Ctrl+Shift+Z"),
      button("Open…", showStart),
      button("Save…", save, { class: work.is_unsaved ? "primary" : null, title: "Ctrl+S" }),
    ],
  ];
}

/** Select the site with the typed name, or else the first whose name holds it. */
function find(event) {
  event.preventDefault();
  const input = event.target.elements.site;
  const typed = input.value.trim().toLowerCase();
  const { byId, sites } = places();
  const site =
    byId.get(input.value) ??
    sites.find(({ id }) => id.toLowerCase() === typed) ??
    sites.find(({ id }) => id.toLowerCase().includes(typed));
  if (!typed) return;
  if (!site) return say(`No site's name holds “${input.value}”.`);
  input.value = "";
  goTo(site.id);
  queueMicrotask(() => document.querySelector("#inspector > *").focus()); // once the card is drawn
}

export function bannersView() {
  const { work } = board;
  const banner = (...content) => h("div", { class: "banner row", role: "alert" }, content);
  return [
    !ui.isConnected &&
      banner("The server has stopped. Your edits are kept: run the same command again, and open its new address."),
    Boolean(work?.disk_fault) && banner(work.disk_fault),
    work?.held_edits > 0 &&
      ui.postponed !== work.source &&
      banner(
        h(
          "span",
          { class: "grow" },
          `You left ${counted(work.held_edits, "unsaved edit")} on this file, with other options or another content.`,
        ),
        button("Apply them here", () => change("held", { confirmed: true })),
        button(
          "Discard them",
          async () => (await question(h("p", null, "Delete those edits for good?"), "Delete")) && change("held"),
        ),
        button("Not now", () => update({ postponed: work.source })),
      ),
  ];
}
