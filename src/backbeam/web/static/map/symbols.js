// How sites and links look, on the map and in its legend. Each kind differs from the others in shape, not just in colour.

export const COLOURS = {
  ink: "#1c2733",
  muted: "#8794a1",
  blue: "#0072b2",
  orange: "#e69f00",
  green: "#009e73",
  red: "#d55e00",
  pink: "#aa4a83",
};

/** Each kind of line: its colour, its width in pixels, and its dashes. */
export const LINES = {
  idle: { colour: "#b4bfca", width: 1 },
  standby: { colour: COLOURS.muted, width: 1.2, dashes: [6, 4] },
  wire: { colour: COLOURS.ink, width: 1.2, dashes: [8, 2, 2, 2] },
  load: { colour: COLOURS.blue, width: 4 },
  bottleneck: { colour: COLOURS.red, width: 7, stripes: [2, 5] },
  failed: { colour: COLOURS.ink, width: 3, dashes: [3, 6] },
  sight: { colour: COLOURS.pink, width: 1.6, dashes: [2, 3] },
  route: { colour: "#f0e442b0", width: 12 },
  chosen: { colour: "#56b4e9a0", width: 12 },
  pressure: { colour: "#aab6c2", width: 4 },
  on: { colour: COLOURS.blue, width: 3.5, hasArrow: true },
};

const SPRITE_PX = 32;
const ARROW_PX = 7;

function polygon(context, corners, radius, turn = 0) {
  context.beginPath();
  for (let corner = 0; corner < corners; corner++) {
    const angle = turn + (2 * Math.PI * corner) / corners;
    context.lineTo(radius * Math.sin(angle), -radius * Math.cos(angle));
  }
  context.closePath();
}

function finish(context, fill, stroke = "white", width = 1.5) {
  Object.assign(context, { fillStyle: fill ?? "transparent", strokeStyle: stroke, lineWidth: width });
  context.fill();
  context.stroke();
}

function letter(context, text, colour, x = 0, y = 0) {
  Object.assign(context, {
    fillStyle: colour,
    font: "bold 10px sans-serif",
    textAlign: "center",
    textBaseline: "middle",
  });
  context.fillText(text, x, y + 0.5);
}

function cross(context, radius, colour, width) {
  const path = new Path2D(`M${-radius} ${-radius}L${radius} ${radius}M${radius} ${-radius}L${-radius} ${radius}`);
  for (const [strokeStyle, lineWidth] of [
    ["white", width + 2],
    [colour, width],
  ]) {
    Object.assign(context, { strokeStyle, lineWidth, lineCap: "round" }).stroke(path);
  }
}

function ring(context, radius, colour, width, dashes = []) {
  polygon(context, 32, radius);
  context.setLineDash(dashes);
  finish(context, null, colour, width);
}

const SYMBOLS = {
  donor: (c) => (polygon(c, 4, 10, Math.PI / 4), finish(c, COLOURS.ink)),
  relay: (c) => (polygon(c, 24, 6.5), finish(c, COLOURS.blue)),
  user: (c) => (polygon(c, 4, 7), finish(c, COLOURS.green)),
  candidate: (c) => (polygon(c, 24, 5.5), finish(c, "white", COLOURS.blue, 2.2)),
  unused: (c) => (polygon(c, 24, 3.5), finish(c, "white", COLOURS.muted, 1.3)),
  short: (c) => (polygon(c, 3, 11), finish(c, COLOURS.orange, COLOURS.ink, 1), letter(c, "!", COLOURS.ink)),
  dark: (c) => cross(c, 4.5, COLOURS.red, 3.2),
  failed: (c) => (polygon(c, 24, 9), finish(c, COLOURS.ink), cross(c, 3.5, "white", 0.5)),
  bottleneck: (c) => (ring(c, 11, COLOURS.red, 1.8), ring(c, 14.5, COLOURS.red, 1.8)),
  chosen: (c) => ring(c, 13, COLOURS.ink, 2.5),
  marked: (c) => ring(c, 13, COLOURS.pink, 3, [5, 3]),
  pinned: (c) => (polygon(c, 4, 15, Math.PI / 4), finish(c, null, COLOURS.ink, 2)),
  banned: (c) => (ring(c, 10, COLOURS.red, 2.5), c.stroke(new Path2D("M-7 7L7 -7"))),
  sends: (c) => ring(c, 12, COLOURS.orange, 4),
  listens: (c) => ring(c, 12, COLOURS.green, 2.5, [2.5, 2.5]),
};

const sprites = new Map();

/** Return a small canvas with a drawing at its middle. Copying it is far quicker than drawing a shape again. */
function sprite(name, draw) {
  if (!sprites.has(name)) {
    const density = Math.max(window.devicePixelRatio, 2);
    const canvas = Object.assign(document.createElement("canvas"), {
      width: SPRITE_PX * density,
      height: SPRITE_PX * density,
    });
    const context = canvas.getContext("2d");
    context.setTransform(density, 0, 0, density, canvas.width / 2, canvas.height / 2);
    draw(context);
    sprites.set(name, canvas);
  }
  return sprites.get(name);
}

export function drawSymbol(context, name, x, y, size = 1) {
  const side = SPRITE_PX * size;
  context.drawImage(sprite(name, SYMBOLS[name]), x - side / 2, y - side / 2, side, side);
}

/** Draw segments, each [x1, y1, x2, y2] in pixels, as lines of one kind. */
export function drawLines(context, kind, segments, width = LINES[kind].width) {
  const { colour, dashes = [], stripes, hasArrow } = LINES[kind];
  // One stroke for each: a single path of many crossing lines takes far longer to fill.
  const stroke = (strokeStyle, lineWidth, dash) => {
    Object.assign(context, { strokeStyle, lineWidth }).setLineDash(dash);
    for (const [x1, y1, x2, y2] of segments) {
      context.beginPath();
      context.moveTo(x1, y1);
      context.lineTo(x2, y2);
      context.stroke();
    }
    context.setLineDash([]);
  };
  stroke(colour, width, dashes);
  if (stripes) stroke("white", width * 0.55, stripes);
  if (hasArrow) for (const segment of segments) drawArrow(context, segment, colour);
}

function drawArrow(context, [x1, y1, x2, y2], colour) {
  context.save();
  context.translate(x1 + 0.6 * (x2 - x1), y1 + 0.6 * (y2 - y1));
  polygon(context, 3, ARROW_PX + 2, Math.atan2(x2 - x1, y1 - y2));
  finish(context, colour, "white", 1);
  context.restore();
}

export function drawSector(context, x, y, radius, { azimuth_deg, scan_deg }) {
  const angle = (degrees) => ((degrees - 90) * Math.PI) / 180;
  context.beginPath();
  context.moveTo(x, y);
  context.arc(x, y, radius, angle(azimuth_deg - scan_deg / 2), angle(azimuth_deg + scan_deg / 2));
  context.closePath();
  finish(context, "#e69f0038", "#e69f00b0", 1);
}

export function drawQueue(context, x, y, share) {
  const [width, height] = [6, 26];
  context.beginPath();
  context.rect(x, y - height / 2, width, height);
  finish(context, "white", COLOURS.muted, 1);
  context.fillStyle = COLOURS.pink;
  context.fillRect(x, y + height / 2, width, -height * share);
}

const icons = new Map();

/** Return the legend's picture of a "symbol", a "line", a "sector" or a "queue", as an address. */
export function icon(family, name = "") {
  const key = `${family} ${name}`;
  const drawings = {
    symbol: SYMBOLS[name],
    line: (context) => drawLines(context, name, [[-15, 0, 15, 0]]),
    sector: (context) => drawSector(context, -10, 0, 22, { azimuth_deg: 90, scan_deg: 70 }),
    queue: (context) => drawQueue(context, -3, 0, 0.6),
  };
  if (!icons.has(key)) icons.set(key, sprite(key, drawings[family]).toDataURL());
  return icons.get(key);
}
