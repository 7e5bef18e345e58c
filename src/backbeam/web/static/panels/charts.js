// The three small charts, as SVG: a path profile, the course of a design, and rates against the optimum.

import { h } from "../app/dom.js";
import { compact, figure, rate, shortened } from "../app/format.js";
import { COLOURS } from "../map/symbols.js";

const WIDTH = 350;
const MARGIN = { left: 40, right: 12, top: 18, bottom: 30 };
const ZONE_POINTS = 40;

const pathOf = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

/** Return round values between two, at most about five. */
function ticks(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = decade * [1, 2, 5, 10].find((each) => (high - low) / (each * decade) <= 5.5);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, place) => (first + place) * step);
}

/** Return a chart with axes. `draw` gets the function that takes a point of the data to one of the picture. */
function chart({ label, height, xMost, yRange: [low, high], xTitle, yTitle }, draw) {
  const [right, bottom] = [WIDTH - MARGIN.right, height - MARGIN.bottom];
  const at = (x, y) => [
    MARGIN.left + ((right - MARGIN.left) * x) / xMost,
    bottom - ((bottom - MARGIN.top) * (y - low)) / (high - low),
  ];
  return h(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label },
    h(
      "g",
      null,
      ticks(low, high).map((y) => [
        h("path", { d: pathOf([at(0, y), at(xMost, y)]), stroke: "#e9edf1" }),
        h(
          "text",
          { x: MARGIN.left - 5, y: at(0, y)[1] + 4, "text-anchor": "end" },
          Math.abs(y) < 1e4 ? figure(y) : compact(y),
        ),
      ]),
    ),
    h(
      "g",
      null,
      ticks(0, xMost).map((x) => h("text", { x: at(x, low)[0], y: bottom + 13, "text-anchor": "middle" }, figure(x))),
    ),
    h("text", { x: (MARGIN.left + right) / 2, y: height - 3, "text-anchor": "middle" }, xTitle),
    h("text", { x: 2, y: 11 }, yTitle),
    h("g", null, draw(at)),
  );
}

/** Return the side view of a line. What lies below is raised by the earth's bulge, so that the ray is straight. */
export function profileChart(profile) {
  const {
    ends,
    elevations_m: [start, end],
    radius_m,
    bulge_m,
    top_m,
    ground_m,
    blocked_span_m: blocked,
  } = profile;
  const span = Math.max(profile.span_m, 0.01);
  const known = [...top_m, ...ground_m].filter((each) => each !== null);
  const [low, high] = [Math.min(...known, start, end), Math.max(...known, start + radius_m, end + radius_m) + bulge_m];
  const room = 0.06 * (high - low || 1);
  const colour = blocked ? COLOURS.red : COLOURS.blue;
  const label = `Path profile from ${ends[0]} to ${ends[1]}`;
  const axes = { height: 170, xMost: span, yRange: [low - room, high + 2 * room], yTitle: "Elevation, m" };
  return chart({ label, ...axes, xTitle: `Metres from ${shortened(ends[0])}` }, (at) => {
    const steps = (levels, fill) => {
      const tops = levels.length === 1 ? Array(ZONE_POINTS).fill(levels[0]) : levels;
      const corners = tops.flatMap((top, step) =>
        [step / tops.length, (step + 1) / tops.length].map((share) =>
          at(share * span, top === null ? low - room : top + 4 * bulge_m * share * (1 - share)),
        ),
      );
      return h("path", { d: `${pathOf([at(0, low - room), ...corners, at(span, low - room)])}Z`, fill });
    };
    const edge = (side) =>
      Array.from({ length: ZONE_POINTS + 1 }, (_, point) => point / ZONE_POINTS).map((share) =>
        at(share * span, start + share * (end - start) + side * 2 * radius_m * Math.sqrt(share * (1 - share))),
      );
    const [near, far] = (blocked ?? [0, 0]).map((metres) => at(metres, high)[0]);
    return [
      steps(top_m, "#c2b7a3"),
      steps(ground_m, "#9fbf9a"),
      h("path", {
        d: `${pathOf([...edge(1), ...edge(-1).reverse()])}Z`,
        fill: colour,
        "fill-opacity": 0.3,
        stroke: colour,
      }),
      [at(0, start), at(span, end)].map(([cx, cy]) => h("circle", { cx, cy, r: 3.5, fill: COLOURS.ink })),
      blocked &&
        h("rect", {
          x: near,
          y: MARGIN.top,
          width: Math.max(far - near, 2),
          height: axes.height - MARGIN.top - MARGIN.bottom,
          fill: "none",
          stroke: COLOURS.red,
          "stroke-dasharray": "3 2",
        }),
    ];
  });
}

/** Return the best cost and the proved bound over time. Each point is [seconds, cost, bound]. */
export function courseChart(course, elapsedSeconds) {
  const xMost = Math.max(elapsedSeconds ?? 0, course.at(-1)[0], 0.1);
  const high = Math.max(...course.map(([, cost]) => cost)) || 1;
  const axes = { height: 160, xMost, yRange: [0, 1.15 * high], xTitle: "Seconds", yTitle: "Cost" };
  return chart({ label: "The cost and its bound over time", ...axes }, (at) =>
    [
      ["Best cost", 1, -5],
      ["Proved bound", 2, 13],
    ].map(([name, column, lift]) => {
      const points = course.flatMap((point, place) => [
        at(point[0], point[column] ?? 0),
        at(course[place + 1]?.[0] ?? xMost, point[column] ?? 0),
      ]);
      const [x, y] = points.at(-1);
      return [
        h("path", {
          d: pathOf(points),
          fill: "none",
          "stroke-width": 2,
          stroke: column === 1 ? COLOURS.blue : COLOURS.red,
          "stroke-dasharray": column === 1 ? null : "5 3",
        }),
        h(
          "text",
          { x, y: Math.min(y + lift, axes.height - MARGIN.bottom - 3), "text-anchor": "end" },
          `${name} ${figure(course.at(-1)[column] ?? 0)}`,
        ),
      ];
    }),
  );
}

/** Return a bar for a flow's rate, with a stroke at its rate in the optimum. */
export function rateBar(bps, optimalBps, mostBps) {
  const width = 60;
  const x = (each) => 1 + ((width - 2) * each) / mostBps;
  return h(
    "svg",
    { width, height: 12, role: "img", "aria-label": `optimum ${rate(optimalBps)}` },
    h("title", null, `${rate(bps)}; optimum ${rate(optimalBps)}`),
    h("rect", { x: 0, y: 3, width: x(bps), height: 7, fill: "#56b4e9" }),
    optimalBps !== undefined && h("rect", { x: x(optimalBps) - 1, y: 0, width: 2, height: 12, fill: COLOURS.ink }),
  );
}
