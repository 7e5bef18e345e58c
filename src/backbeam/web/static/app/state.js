// What the page knows: the server's board, which all tabs share, and this tab's own choices.

/** The parts that the server posts, by name. A job has its status under its name, and its result under `<name>_result`. */
export const board = {};

export const ui = {
  job: "plan", // the task that is shown: plan, design, outage or play
  selected: [], // a site's id, or the two ends of a line
  details: null, // the server's answer about them
  tool: null, // {kind: "add", role, name, height_m} or {kind: "link", from}, while a click on the map is awaited
  marked: [], // the subjects of a notice
  isOpening: false, // whether the start screen covers an open network
  isConnected: true,
  waiting: 0, // changes that the server has not yet answered
  moved: null, // {id, x, y} of a site that is being dragged, until the server has it
  message: null,
  mustReset: false, // whether the fields must show the server's values again, after a refusal
  expanded: new Set(), // the long lists that are shown whole
};

const listeners = [];
let isDue = false;

export const onChange = (listener) => listeners.push(listener);

/** Change some of this tab's choices, and draw the page again once the present event has been handled. */
export function update(changes = {}) {
  Object.assign(ui, changes);
  if (isDue) return;
  isDue = true;
  queueMicrotask(() => {
    isDue = false;
    listeners.forEach((listener) => listener());
  });
}

export const resultOf = (job) => board[`${job}_result`] ?? null;

export const isCurrent = (result) => Boolean(result) && result.version === board.network?.version;

export const isBusy = (job) => board[job]?.state === "busy";

/** Return the job whose result the map shows. Until a task has one of its own, that is the plan. */
export function shownJob() {
  if (ui.job === "design") return isCurrent(resultOf("design")) ? "design" : "plan";
  if (ui.job === "outage") return board.outage && resultOf("outage") ? "outage" : "plan";
  return ui.job === "play" && isCurrent(resultOf("play")) ? "play" : "plan";
}

/** Return a function that computes its value anew only when an argument is not the same as last time. */
export function memoised(compute) {
  let last = null;
  return (...inputs) => {
    if (!last || inputs.some((input, place) => input !== last.inputs[place]))
      last = { inputs, value: compute(...inputs) };
    return last.value;
  };
}
