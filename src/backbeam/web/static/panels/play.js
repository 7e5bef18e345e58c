// The simulation's panel, the table of links under each map, and the controls that play it.

import { attempt } from "../app/actions.js";
import { h } from "../app/dom.js";
import { NOTHING, compact, figure, percent, rate } from "../app/format.js";
import { frameCount, playback, seek, step, togglePlaying } from "../app/playback.js";
import { board, isBusy, isCurrent, resultOf, ui, update } from "../app/state.js";
import { rateBar } from "./charts.js";
import { faultOf, isAsAsked, noticesView, takeAwayView } from "./results.js";
import { button, choiceField, hint, longTable, numberField, section, table, tickBox } from "./widgets.js";

const SIDE_NAMES = ["A", "B"];
const SPEEDS = [1, 2, 5, 20]; // frames a second
const FRAMES = 100_000;
const FIRST_V = 1; // with the paper's 10, the queues of weak users would still be filling when the run ends
const MOST_LINK_ROWS = 200;

export const sideName = (run, side) => `${SIDE_NAMES[side]}: ${run.scheduler}, ${run.radio}`;

/** Return the next simulation's keywords. At first they set the network's radio beside the paper's baseline. */
function playRequest() {
  const radio = board.work.radio ?? board.network.own_radio ?? "mu-mimo";
  const other = radio === "one-to-one" ? "mu-mimo" : "one-to-one";
  const sides = [radio, other].map((each) => ({ radio: each, scheduler: "back-pressure" }));
  return {
    sides,
    traffic: "elastic",
    rate_mbps: null,
    frames: FRAMES,
    seed: 0,
    v: FIRST_V,
    ...board.play?.asked,
    ...ui.play,
  };
}

export const simulate = () => attempt("play", playRequest());

export function playPanel() {
  const play = isCurrent(resultOf("play")) ? resultOf("play") : null;
  return [
    requestView(),
    faultOf("play"),
    play &&
      noticesView(
        play.sides.flatMap((run, side) =>
          run.notices.map((notice) => ({ ...notice, message: `${SIDE_NAMES[side]}: ${notice.message}` })),
        ),
      ),
    play && ratesView(play),
    play &&
      takeAwayView(
        "play",
        ["report"],
        play.sides.map((run) => run.flags),
      ),
  ];
}

function requestView() {
  const request = playRequest();
  const set = (changes) => update({ play: { ...ui.play, ...changes } });
  const setSide = (side, changes) => set({ sides: request.sides.with(side, { ...request.sides[side], ...changes }) });
  const [first] = request.sides;
  return section(
    "Schedulers, frame by frame",
    h(
      "div",
      { class: "fields wide" },
      request.sides.map(({ radio, scheduler }, side) => [
        choiceField(`Scheduler ${SIDE_NAMES[side]}`, scheduler, board.choices.schedulers, (name) =>
          setSide(side, { scheduler: name }),
        ),
        choiceField(`Radio ${SIDE_NAMES[side]}`, radio, board.choices.radios, (name) => setSide(side, { radio: name })),
      ]),
    ),
    tickBox("Compare two, on the same traffic", request.sides.length > 1, (isOn) =>
      set({ sides: isOn ? [first, { ...first, scheduler: "greedy" }] : [first] }),
    ),
    h(
      "div",
      { class: "fields" },
      numberField(
        "Each flow, Mb/s",
        request.rate_mbps,
        (mbps) => set({ rate_mbps: mbps, traffic: mbps === null ? "elastic" : "poisson" }),
        {
          min: 0,
          placeholder: "all it can",
          title: "A rate gives Poisson arrivals. Without one, flows are elastic, as in the paper.",
        },
      ),
      numberField("Frames", request.frames, (frames) => set({ frames: frames ?? FRAMES }), { min: 2, step: 1 }),
      numberField("V, in Rmax²", request.v, (v) => set({ v }), {
        min: 0,
        placeholder: "default",
        title: "Of the congestion control. A larger V settles closer to the optimum, but later and with longer queues.",
      }),
      numberField("Seed", request.seed, (seed) => set({ seed: seed ?? 0 }), { min: 0, step: 1 }),
    ),
    isCurrent(resultOf("play")) &&
      !isAsAsked(resultOf("play"), request) &&
      h("p", { class: "warning small" }, "What is shown was run before you changed these. Simulate again."),
    h(
      "div",
      null,
      isBusy("play") ? button("Stop", () => attempt("stop")) : button("Simulate", simulate, { class: "primary" }),
    ),
  );
}

function ratesView({ sides, flows }) {
  const most = Math.max(...sides.flatMap((run) => [...run.rates_bps, ...(run.optimum?.rates_bps ?? [])]), 1);
  const row = (name, cell) => [name, ...sides.map(cell)];
  const names = SIDE_NAMES.slice(0, sides.length);
  return section(
    "Rates against the optimum",
    table(
      ["", ...names],
      [
        row("Fair rate", (run) => rate(run.fair_rate_bps)),
        row(sides[0].optimum_is_bound ? "Bound" : "Optimum of its radio", (run) => rate(run.optimum?.fair_rate_bps)),
        row("Share of it", (run) => (run.share_of_optimum === null ? NOTHING : percent(run.share_of_optimum))),
        row("Mean delay, frames", (run) => (run.mean_delay_frames === null ? NOTHING : compact(run.mean_delay_frames))),
      ],
    ),
    longTable("run", ["Flow, Mb/s", ...names], [...flows.keys()], (flow) =>
      row(flows[flow], (run) => [
        figure(run.rates_bps[flow] / 1e6, 0),
        " ",
        rateBar(run.rates_bps[flow], run.optimum?.rates_bps[flow], most),
      ]),
    ),
    hint(
      `Measured from frame ${figure(sides[0].warmup_frames)} on. The stroke on a bar is the flow's rate in the optimum.`,
    ),
  );
}

/** Return one side's links in the shown frame, the heaviest first. With a selection, only those that it concerns. */
export function frameView(side) {
  const play = resultOf("play");
  const record = playback.shown?.[side];
  if (!record) return hint("Simulating up to this frame…");
  const {
    link,
    is_on: isOn,
    sent_bits: sent,
    flow,
    from_bits: from,
    to_bits: to,
    pressure_bits: pressure,
    weight,
  } = record.links;
  const rows = [...link.keys()]
    .filter((row) => ui.selected.every((id) => play.links[link[row]].includes(id)))
    .sort((a, b) => (weight ? weight[b] - weight[a] : sent[b] - sent[a]));
  const weighed = (row) =>
    flow[row] < 0
      ? Array(4).fill(NOTHING)
      : [
          play.flows[flow[row]],
          `${compact(from[row])} − ${compact(to[row])}`,
          compact(pressure[row]),
          compact(weight[row]),
        ];
  const cells = (row) => [
    play.links[link[row]].join(" → "),
    ...(weight ? weighed(row) : []),
    isOn[row] || sent[row] ? compact(sent[row]) : "off",
  ];
  return [
    table(
      ["Link", ...(weight ? ["Flow", "Queues", "Pressure", "Weight"] : []), "Sent"],
      rows.slice(0, MOST_LINK_ROWS).map((row) =>
        h(
          "tr",
          { class: isOn[row] || sent[row] ? "on" : null },
          cells(row).map((cell) => h("td", null, cell)),
        ),
      ),
    ),
    hint(
      weight
        ? "A link's pressure is the largest difference of one flow's queues across it, in bits. Its weight is that times the bits that it could send. "
        : "This scheduler does not choose by back pressure's weights. ",
      weight &&
        (play.sides[side].is_exact
          ? "The links that are on are the heaviest set that the radio allows."
          : "The set that is on is not proved the heaviest."),
    ),
  ];
}

export function transportView() {
  const { frame, isPlaying, framesPerSecond, shown } = playback;
  return h(
    "div",
    { class: "row" },
    button(isPlaying ? "Pause" : "Play", togglePlaying, { class: "primary play" }),
    button("◀", () => step(-1), { "aria-label": "One frame back" }),
    button("▶", () => step(1), { "aria-label": "One frame on" }),
    h("input", {
      type: "range",
      class: "grow",
      min: 0,
      max: frameCount() - 1,
      value: frame,
      "aria-label": "Position in the run",
      oninput: ({ target }) => seek(target.valueAsNumber),
    }),
    h(
      "label",
      { class: "row" },
      "Frame",
      h("input", {
        type: "number",
        class: "frame",
        min: 0,
        max: frameCount() - 1,
        value: frame,
        onchange: ({ target }) => seek(target.valueAsNumber),
      }),
    ),
    h("span", { class: shown?.[0].frame === frame ? "spinner idle" : "spinner" }),
    h(
      "select",
      {
        "aria-label": "Speed",
        value: String(framesPerSecond),
        onchange: ({ target }) => (playback.framesPerSecond = Number(target.value)),
      },
      SPEEDS.map((speed) => h("option", { value: String(speed) }, `${speed} a second`)),
    ),
  );
}
