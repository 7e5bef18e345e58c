// What a user can do to the work, from the map, a panel or a key alike.

import { question, say } from "./dialogs.js";
import { h } from "./dom.js";
import { capitalised } from "./format.js";
import { Refusal, ask, post } from "./server.js";
import { board, shownJob, ui, update } from "./state.js";

/** This tab's name. A reload keeps it, but a duplicated tab, which inherits the storage, gets its own. */
export const TAB = (() => {
  const isReload = performance.getEntriesByType("navigation")[0]?.type === "reload";
  const name = (isReload && sessionStorage.getItem("tab")) || crypto.randomUUID();
  sessionStorage.setItem("tab", name);
  return name;
})();

let lastChange = Promise.resolve();
const madeVersions = new Map(); // what each of this tab's changes led to, until the board has caught up with it

/** Send a request, ask the user if the server wants that, and show any refusal. Return the reply, or null. */
export async function attempt(action, request = {}) {
  try {
    const reply = await ask(action, request);
    if (ui.message?.isRefusal) update({ message: null });
    return reply;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (error.code !== "page.confirm") say(error.message, { isRefusal: true });
    else if (await question(h("p", null, capitalised(error.message)), "Yes")) {
      return attempt(action, { ...request, confirmed: true });
    }
    update({ mustReset: true });
    return null;
  }
}

/**
 * Change the work, after this tab's earlier changes. The server refuses it if another tab came between.
 * `request` may be a function, which is called once those changes are made.
 */
export function change(action, request = {}) {
  const seen = board.work.version;
  update({ waiting: ui.waiting + 1 });
  lastChange = lastChange.then(async () => {
    const version = madeVersions.get(seen) ?? seen;
    const reply = await attempt(action, { ...(request.call ? await request() : request), version, tab: TAB });
    if (reply?.version) for (const old of [seen, version, ...madeVersions.keys()]) madeVersions.set(old, reply.version);
    update({ waiting: ui.waiting - 1 });
    forgetMadeVersions();
    return reply;
  });
  return lastChange;
}

export function forgetMadeVersions() {
  const [latest] = madeVersions.values();
  const isOthers = board.work?.news.tab !== TAB;
  if (!ui.waiting && (latest === board.work?.version || isOthers)) madeVersions.clear();
}

export const edit = (kind, sites, keys = {}, at = null) => change("edit", { kind, sites, keys, at });

/** Change a part of a site's key, such as one figure of its hardware. `changesOf` gets the site's keys as they then are. */
export const amendSite = (id, changesOf) =>
  change("edit", async () => {
    const details = await attempt("site", { sites: [id], job: "plan" });
    return { kind: "update_site", sites: [id], keys: details ? changesOf(details.keys) : {} };
  });

export const undo = () => board.work?.undo && change("undo");

export const redo = () => board.work?.redo && change("redo");

export function select(...sites) {
  const isLinking = ui.tool?.kind === "link" && sites.length === 1 && sites[0] !== ui.tool.from;
  update({ selected: isLinking ? [ui.tool.from, sites[0]] : sites, tool: null, marked: [] });
}

export async function moveSite(id, x, y) {
  const moved = { id, x, y };
  update({ moved });
  const reply = await edit("update_site", [id], {}, [x, y]);
  const isDrawn = !reply || reply.version === board.network.version;
  if (ui.moved === moved) update({ moved: isDrawn ? null : { ...moved, until: reply.version } });
}

export async function addSite(x, y) {
  const { role, name, height_m } = ui.tool;
  const { tool } = ui;
  update({ tool: null });
  if (await edit("add_site", [name], height_m === null ? { role } : { role, height_m }, [x, y])) select(name);
  else update({ tool });
}

export async function removeSelected() {
  const sites = ui.selected;
  if (await edit(sites.length === 1 ? "remove_site" : "remove_link", sites)) select();
}

export async function save() {
  const { save_name: name, save_folder: folder } = board.work;
  const answer = await question(
    [
      h("h2", null, "Save the network"),
      h(
        "label",
        { class: "field" },
        h("span", null, "File name"),
        h("input", { name: "name", value: name, required: true }),
      ),
      h("p", { class: "muted small" }, `In ${folder}. Every command reads this file.`),
    ],
    "Save",
  );
  if (answer && (await change("save", answer))) say(`Saved ${answer.name}.`);
}

export async function download(kind) {
  say("Writing the file…", { stays: true });
  try {
    const response = await post("download", { kind, job: shownJob() });
    const { name, notes } = JSON.parse(decodeURIComponent(response.headers.get("Backbeam-File")));
    const address = URL.createObjectURL(await response.blob());
    h("a", { href: address, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(address), 60_000);
    say([`Downloaded ${name}.`, ...notes].join("\n"), { stays: notes.length > 0 });
  } catch (error) {
    say(error.message, { isRefusal: true });
  }
}

const NO_OUTAGE = { fail: [], fail_links: [], fail_fibres: [], rain_mm_per_h: null };

export const outage = () => board.outage?.asked ?? NO_OUTAGE;

export const setOutage = (changes) => attempt("outage", changes ? { ...outage(), ...changes } : NO_OUTAGE);

export const isSame = (a, b) =>
  [a].flat().length === [b].flat().length && [a].flat().every((end) => [b].flat().includes(end));

export const hasFailed = (list, subject) => outage()[list].some((each) => isSame(each, subject));

/** Fail a site, a link or a fibre, or restore it if it has failed. `list` is the keyword of `survive`. */
export function toggleFailure(list, subject) {
  const others = outage()[list].filter((each) => !isSame(each, subject));
  update({ job: "outage" });
  return setOutage({ [list]: hasFailed(list, subject) ? others : [...others, subject] });
}

/** The keywords of the next design. They start as those of the last one, in whichever tab that ran. */
export function designRequest() {
  const request = { pin: [], ban: [], site_cost: null, ...board.design?.asked, ...ui.design };
  const { id, role, is_candidate: isCandidate } = board.network.sites;
  const isOnOffer = (place) => isCandidate[place] || (role[place] === "relay" && request.site_cost !== null);
  const onOffer = (ids) => ids.filter((each) => isOnOffer(id.indexOf(each)));
  return { ...request, pin: onOffer(request.pin), ban: onOffer(request.ban) };
}

export const setDesign = (changes) => update({ design: { ...ui.design, ...changes } });

/** Pin or ban a candidate, or lift that again. `list` is "pin" or "ban". */
export function togglePin(list, id) {
  const request = designRequest();
  const without = (name) => request[name].filter((each) => each !== id);
  const lists = { pin: without("pin"), ban: without("ban") };
  if (!request[list].includes(id)) lists[list].push(id);
  setDesign(lists);
  update({ job: "design" });
}
