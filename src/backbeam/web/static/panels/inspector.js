// The card of the selected site or line, whose details are fetched again whenever they may have changed.

import { select } from "../app/actions.js";
import { h } from "../app/dom.js";
import { capitalised } from "../app/format.js";
import { ask } from "../app/server.js";
import { board, memoised, resultOf, shownJob, ui, update } from "../app/state.js";
import { places } from "../map/scene.js";
import { linkView } from "./link.js";
import { siteName } from "./results.js";
import { siteView } from "./site.js";
import { button, hint } from "./widgets.js";

let latestRequest = 0;

const fetchDetails = memoised(async (sites, job) => {
  const request = (latestRequest += 1);
  const details = await ask(sites.length === 1 ? "site" : "link", { sites, job }).catch((error) => ({
    fault: error.message,
  }));
  if (request === latestRequest) update({ details: { ...details, sites, id: sites.length === 1 ? sites[0] : null } });
});

export function inspectorView() {
  const sites = ui.selected;
  if (!sites.length || !sites.every((id) => places().byId.has(id))) return null;
  const job = shownJob();
  fetchDetails(sites, job, board.network, resultOf(job));
  const key = JSON.stringify(sites);
  const details = JSON.stringify(ui.details?.sites) === key ? ui.details : null;
  const title = sites.length === 1 ? sites[0] : [siteName(sites[0]), " – ", siteName(sites[1])];
  const body = () => {
    if (!details) return hint("Looking…");
    if (details.fault) return h("p", { class: "fault" }, capitalised(details.fault));
    return sites.length === 1 ? siteView(sites[0], details) : linkView(sites, details);
  };
  return h(
    "section",
    {
      class: "stack",
      key,
      tabindex: -1,
      "aria-label": "Selection",
      "aria-busy": details?.version !== board.network.version,
    },
    h(
      "div",
      { class: "row" },
      h("h2", { class: "grow" }, title),
      button("Close", () => select()),
    ),
    job === "play" ? hint("The tables under the maps now list only its links.") : body(),
  );
}
