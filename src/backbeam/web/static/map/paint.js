// Painting a scene on a canvas. Whatever lies outside the view, or is too dense to read, is left out.

import { shortened } from "../app/format.js";
import { memoised } from "../app/state.js";
import { COLOURS, drawLines, drawQueue, drawSector, drawSymbol } from "./symbols.js";

const MOST_IDLE_LINKS = 6000; // in view; more are only a grey haze, and slow to paint
const MOST_LABELLED_SITES = 300;
const MOST_SECTORS = 3000;
const ROOMY_PX = 45; // between sites, at which symbols have their full size
const FEW_LINES = 60; // with more, they are drawn thinner
const NO_BUILDINGS = [];
const WIDTH_STEPS = 8;
const LABEL_ORDER = ["failed", "donor", "short", "dark", "user", "relay", "candidate", "unused"];

const isInView = (view, { x, y }) => x >= view.west && x <= view.east && y >= view.south && y <= view.north;

const mayCross = (view, { a, b }) =>
  (a.x >= view.west || b.x >= view.west) &&
  (a.x <= view.east || b.x <= view.east) &&
  (a.y >= view.south || b.y >= view.south) &&
  (a.y <= view.north || b.y <= view.north);

const segmentsOf = (view, lines) =>
  lines.filter((line) => mayCross(view, line)).map(({ a, b }) => [view.x(a.x), view.y(a.y), view.x(b.x), view.y(b.y)]);

/** Paint a scene. Return the links that were drawn, and so can be clicked, and whether all of the scene fitted. */
export function paintScene(context, view, scene, obstacles, byId) {
  const sites = scene.sites.filter((site) => isInView(view, site));
  const spacing = spacingPx(view, sites);
  const size = Math.min(Math.max(spacing / ROOMY_PX, 0.42), 1);
  if (obstacles) paintObstacles(context, view, obstacles);
  const inView = scene.links.filter((link) => mayCross(view, link));
  const links = inView.length > MOST_IDLE_LINKS ? inView.filter(({ kind }) => kind !== "idle") : inView;
  context.globalAlpha = links.length > MOST_IDLE_LINKS / 10 ? 0.5 : 1;
  for (const kind of ["idle", "standby", "wire"]) {
    drawLines(
      context,
      kind,
      segmentsOf(
        view,
        links.filter((link) => link.kind === kind),
      ),
    );
    context.globalAlpha = 1;
  }
  const sectors = scene.sectors.filter((sector) => byId.has(sector.site) && isInView(view, byId.get(sector.site)));
  for (const sector of sectors.length > MOST_SECTORS ? [] : sectors) {
    const site = byId.get(sector.site);
    drawSector(
      context,
      view.x(site.x),
      view.y(site.y),
      Math.min(spacing, 80) * (site.role === "user" ? 0.25 : 0.5),
      sector,
    );
  }
  context.globalAlpha = scene.isOutdated ? 0.35 : 1;
  paintByValue(context, view, "pressure", scene.pressures ?? [], scene.heaviest, 6);
  paintByValue(
    context,
    view,
    "load",
    scene.loads,
    scene.loads.reduce((most, { value }) => Math.max(most, value), 0),
    7 * size,
  );
  paintLines(context, view, scene.lines);
  context.globalAlpha = 1;
  const rank = (site) => LABEL_ORDER.indexOf(scene.symbols.get(site.id));
  sites.sort((a, b) => rank(a) - rank(b));
  for (const site of sites.toReversed()) {
    const symbol = scene.symbols.get(site.id);
    drawSymbol(
      context,
      symbol,
      view.x(site.x),
      view.y(site.y),
      ["donor", "failed"].includes(symbol) ? Math.max(size, 0.8) : size,
    );
    if (scene.queues?.has(site.id)) drawQueue(context, view.x(site.x) - 22, view.y(site.y), scene.queues.get(site.id));
  }
  paintMarks(context, view, scene.marks, byId);
  if (sites.length <= MOST_LABELLED_SITES) paintLabels(context, view, sites, scene.queues ? 16 : 11);
  const corners = boxesOf(obstacles?.buildings ?? NO_BUILDINGS).flatMap(({ a, b }) => [a, b]);
  const isWhole =
    sites.length === scene.sites.length && !obstacles?.relief && corners.every((each) => isInView(view, each));
  return { links, hidesIdleLinks: links.length < inView.length, isWhole };
}

export function paintHighlights(context, view, { lines, marks }, byId, moved) {
  context.globalCompositeOperation = "darken"; // routes share links, which must not get darker for it
  paintLines(context, view, lines);
  context.globalCompositeOperation = "source-over";
  paintMarks(context, view, marks, byId);
  if (moved && byId.has(moved.id)) {
    drawLines(context, "standby", segmentsOf(view, [{ a: byId.get(moved.id), b: moved }]));
    for (const symbol of [byId.get(moved.id).role, "chosen"])
      drawSymbol(context, symbol, view.x(moved.x), view.y(moved.y));
  }
}

/** Return the usual distance between these sites in pixels, as if they were spread evenly over their box. */
function spacingPx(view, sites) {
  if (sites.length < 30) return 2 * ROOMY_PX;
  const span = (key) =>
    sites.reduce((most, site) => Math.max(most, site[key]), -Infinity) -
    sites.reduce((least, site) => Math.min(least, site[key]), Infinity);
  return (
    view.scale * Math.max(Math.sqrt((span("x") * span("y")) / sites.length), (span("x") + span("y")) / sites.length)
  );
}

function paintLines(context, view, byKind) {
  for (const [kind, lines] of Object.entries(byKind)) drawLines(context, kind, segmentsOf(view, lines));
}

/** Paint lines whose widths grow with the square root of their values, so that small ones stay visible. */
function paintByValue(context, view, kind, lines, most, widestPx) {
  const steps = Array.from({ length: WIDTH_STEPS + 1 }, () => []);
  for (const line of lines)
    if (line.value > 0) steps[Math.round(WIDTH_STEPS * Math.sqrt(line.value / most))].push(line);
  const [alpha, crowding] = [context.globalAlpha, Math.min(Math.sqrt(FEW_LINES / lines.length), 1)];
  steps.forEach((each, step) => {
    context.globalAlpha = alpha * Math.min(crowding + step / WIDTH_STEPS, 1); // many light ones would hide the heavy
    drawLines(context, kind, segmentsOf(view, each), 1 + (widestPx * Math.max(crowding, 0.5) * step) / WIDTH_STEPS);
  });
  context.globalAlpha = alpha;
}

function paintMarks(context, view, marks, byId) {
  for (const [symbol, ids] of Object.entries(marks)) {
    const sites = [...new Set(ids)].map((id) => byId.get(id)).filter((site) => site && isInView(view, site));
    for (const site of sites)
      drawSymbol(context, symbol, view.x(site.x), view.y(site.y), sites.length > 100 ? 0.55 : 1);
  }
}

/** Paint each site's name on the first side where it covers no other name or site. Earlier sites come first. */
function paintLabels(context, view, sites, gapPx) {
  Object.assign(context, {
    font: "12px system-ui, sans-serif",
    textBaseline: "middle",
    textAlign: "left",
    lineJoin: "round",
  });
  Object.assign(context, { fillStyle: COLOURS.ink, strokeStyle: "#ffffffd0", lineWidth: 3 });
  const taken = sites.map((site) => [view.x(site.x) - 6, view.y(site.y), 12]);
  for (const site of sites) {
    const [text, x, y] = [shortened(site.id), view.x(site.x), view.y(site.y)];
    const { width } = context.measureText(text);
    const spots = [
      [x + gapPx, y],
      [x - width / 2, y - gapPx - 5],
      [x - width / 2, y + gapPx + 5],
      [x - gapPx - width, y],
    ];
    const isFree = ([left, middle]) =>
      !taken.some((box) => Math.abs(box[1] - middle) < 13 && left < box[0] + box[2] && box[0] < left + width);
    const spot = spots.find(isFree);
    if (!spot) continue;
    taken.push([...spot, width + 3]);
    context.strokeText(text, ...spot);
    context.fillText(text, ...spot);
  }
}

function paintObstacles(context, view, { buildings, relief }) {
  if (relief) {
    const [origin, east, north] = relief.corners.map(([x, y]) => [view.x(x), view.y(y)]);
    context.save();
    context.transform(east[0] - origin[0], east[1] - origin[1], north[0] - origin[0], north[1] - origin[1], ...origin);
    context.drawImage(reliefImage(relief), 0, 0, 1, 1);
    context.restore();
  }
  Object.assign(context, { fillStyle: "#dcd3c4c0", strokeStyle: "#c2b7a3", lineWidth: 0.7 });
  boxesOf(buildings).forEach((box, place) => {
    if (!mayCross(view, box)) return;
    context.beginPath();
    for (const ring of buildings[place]) {
      context.moveTo(view.x(ring[0]), view.y(ring[1]));
      for (let at = 2; at < ring.length; at += 2) context.lineTo(view.x(ring[at]), view.y(ring[at + 1]));
      context.closePath();
    }
    context.fill("evenodd");
    if ((box.b.x - box.a.x) * view.scale > 8) context.stroke();
  });
}

const boxesOf = memoised((buildings) =>
  buildings.map(([outline]) => {
    const [xs, ys] = [0, 1].map((axis) => outline.filter((_, at) => at % 2 === axis).sort((a, b) => a - b));
    return { a: { x: xs[0], y: ys[0] }, b: { x: xs.at(-1), y: ys.at(-1) } };
  }),
);

/** Return the relief as a picture, darker where it is higher. Its first row is the southernmost. */
const reliefImage = memoised(({ top_m: rows }) => {
  const cells = rows.flat();
  const known = cells.filter((top) => top !== null);
  const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), known[0]));
  const image = new ImageData(rows[0].length, rows.length);
  cells.forEach(
    (top, at) => top !== null && image.data.set([120, 100, 65, 15 + (130 * (top - low)) / (high - low || 1)], 4 * at),
  );
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
});
