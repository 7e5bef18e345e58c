// The page's entry point. It draws every part from the state, and answers the keys that work anywhere.

import { legendView, toolsView } from "../map/controls.js";
import { maps } from "../map/map.js";
import { scenes } from "../map/scene.js";
import { designPanel } from "../panels/design.js";
import { bannersView, headerView } from "../panels/header.js";
import { headlineView } from "../panels/headline.js";
import { inspectorView } from "../panels/inspector.js";
import { outagePanel } from "../panels/outage.js";
import { planPanel } from "../panels/plan.js";
import { frameView, playPanel, sideName, simulate, transportView } from "../panels/play.js";
import { showStart, startView, takeFiles } from "../panels/start.js";
import { button } from "../panels/widgets.js";
import { TAB, forgetMadeVersions, redo, removeSelected, save, select, undo } from "./actions.js";
import { messageView, say } from "./dialogs.js";
import { h, patch } from "./dom.js";
import { restart, togglePlaying } from "./playback.js";
import { connect } from "./server.js";
import { board, memoised, onChange, resultOf, shownJob, ui, update } from "./state.js";

const TASKS = {
  plan: ["Plan", planPanel],
  design: ["Design", designPanel],
  outage: ["Failures", outagePanel],
  play: ["Simulate", playPanel],
};

const element = (id) => document.getElementById(id);
const isWorking = () => Boolean(board.work && board.network) && !ui.isOpening;

function draw() {
  const [reset, focused] = [ui.mustReset, document.activeElement];
  const fill = (target, content) => patch(target, content, { reset });
  ui.mustReset = false;
  document.title = board.work ? `${board.work.name} · backbeam` : "backbeam";
  fill(element("header"), headerView(isWorking()));
  fill(element("banners"), bannersView());
  fill(element("message"), messageView());
  element("start").hidden = !ui.isOpening;
  element("work").hidden = !isWorking();
  if (ui.isOpening) fill(element("start"), startView());
  if (!isWorking()) return;
  const shown = scenes();
  const isPlaying = shownJob() === "play";
  fill(element("headline"), headlineView());
  fill(
    element("tabs"),
    Object.entries(TASKS).map(([job, [name]]) =>
      button(name, () => update({ job, selected: [], marked: [], tool: null }), { "aria-current": ui.job === job }),
    ),
  );
  fill(element("inspector"), inspectorView());
  fill(element("task"), TASKS[ui.job][1]());
  fill(element("tools"), toolsView());
  fill(element("legend"), legendView(shown[0]));
  fill(element("transport"), isPlaying && transportView());
  element("transport").hidden = !isPlaying;
  element("work").classList.toggle("playing", isPlaying);
  document.querySelectorAll(".side").forEach((side, place) => {
    const [title, , frame] = side.children;
    side.hidden = !shown[place];
    title.hidden = frame.hidden = !isPlaying;
    if (side.hidden) return;
    maps[place].show(shown[place]);
    fill(title, isPlaying && sideName(resultOf("play").sides[place], place));
    fill(frame, isPlaying && frameView(place));
  });
  // What had the focus may be gone, such as a link in the last card.
  if (!focused.checkVisibility())
    (element("inspector").firstElementChild ?? maps[0].element).focus({ preventScroll: true });
  scrollToTop(JSON.stringify(ui.selected), ui.job);
  fitAnew(board.network.source, shown.length);
  listNames(board.network.sites.id.join("\n"));
}

const scrollToTop = memoised(() => element("scroll").scrollTo(0, 0));

const fitAnew = memoised(() => maps.forEach((map) => map.fit()));

const listNames = memoised(() =>
  patch(
    element("site-names"),
    board.network.sites.id.map((value) => h("option", { value })),
  ),
);

/** Forget this tab's choices about another network. The paper's cell is there to be watched, and so starts to run. */
const enter = memoised((_source) => {
  const job = board.work.kind === "cell" ? "play" : "plan";
  update({
    job,
    selected: [],
    marked: [],
    tool: null,
    design: null,
    play: null,
    isOpening: false,
    expanded: new Set(),
  });
  if (job === "play" && !board.play) simulate();
});

const tellNews = memoised((_version) => {
  const { restored, change, tab } = board.work.news;
  if (restored) say(restored);
  else if (change && tab !== TAB && !isFirstBoard) say(`In another tab: ${change}.`);
  isFirstBoard = false;
});
let isFirstBoard = true;

function heard(part) {
  if (part === "play_result") restart();
  if (part === "network" && ui.moved?.until === board.network.version) update({ moved: null });
  if (part !== "work") return;
  if (!board.work) return showStart();
  forgetMadeVersions();
  enter(board.work.source);
  tellNews(board.work.version);
}

function onKey(event) {
  if (!isWorking() || element("dialog").open) return;
  const isTyping = event.target.matches("input:not([type=range], [type=checkbox]), select");
  const key = `${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${event.key.toLowerCase()}`;
  const anywhere = {
    "Ctrl+s": save,
    escape: () => (ui.message || ui.tool ? update({ message: null, tool: null }) : select()),
    "Ctrl+z": event.shiftKey ? redo : undo,
    "Ctrl+y": redo,
  };
  const outsideFields = {
    "/": () => document.querySelector("#header input").focus(),
    delete: () => ui.selected.length > 0 && removeSelected(),
    ...(shownJob() === "play" && !event.target.matches("button, summary, input") ? { " ": togglePlaying } : {}),
  };
  const hasOwnUndo =
    isTyping && event.target.value !== String(event.target.given?.value ?? "") && /^Ctrl\+[zy]$/.test(key);
  const action = hasOwnUndo ? null : (anywhere[key] ?? (isTyping ? null : outsideFields[key]));
  if (action) {
    event.preventDefault();
    action();
  }
}

onChange(draw);
document.addEventListener("keydown", onKey, { capture: true });
window.addEventListener("dragover", (event) => event.preventDefault());
window.addEventListener("drop", (event) => {
  event.preventDefault();
  if (event.dataTransfer.files.length) takeFiles([...event.dataTransfer.files]);
});
connect(heard);
