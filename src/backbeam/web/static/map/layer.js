// A Leaflet layer that is one canvas. With a Leaflet object for each site and link, a large town would not pan.

const MARGIN = 0.3; // of the map's size on each side, which is painted ahead of a pan
const PROJECTION = L.Projection.SphericalMercator;

export const toLatLng = ({ x, y }) => PROJECTION.unproject(L.point(x, y));

export const fromLatLng = (latLng) => PROJECTION.project(latLng);

/** Return the conversion from the server's coordinates to the map's pixels, with the area that it covers. */
export function viewOf(map, margin = 0) {
  const size = map.getSize();
  const pad = size.multiplyBy(margin).round();
  const corner = fromLatLng(map.containerPointToLatLng(pad.multiplyBy(-1)));
  const scale = map.options.crs.scale(map.getZoom()) / (2 * Math.PI * PROJECTION.R);
  const [width, height] = [size.x + 2 * pad.x, size.y + 2 * pad.y];
  return {
    width,
    height,
    pad,
    scale,
    west: corner.x,
    north: corner.y,
    east: corner.x + width / scale,
    south: corner.y - height / scale,
    x: (x) => (x - corner.x) * scale,
    y: (y) => (corner.y - y) * scale,
  };
}

/**
 * The canvas moves with the map, and `paint(context, view)` is called again only when that is not enough.
 * It returns true if nothing lies beyond the view, so that no pan can need it again.
 */
export const CanvasLayer = L.Layer.extend({
  initialize(paint) {
    this.paint = paint;
    this.canvas = document.createElement("canvas");
  },

  onAdd(map) {
    this.map = map;
    this.getPane().append(this.canvas);
  },

  getEvents() {
    return { move: this.onMove, zoom: this.redraw, viewreset: this.redraw, resize: this.redraw };
  },

  onMove() {
    if (!this.view || this.isWhole) return;
    const shift = this.map.containerPointToLayerPoint([0, 0]).subtract(this.origin);
    if (Math.abs(shift.x) > this.view.pad.x || Math.abs(shift.y) > this.view.pad.y) this.redraw();
  },

  redraw() {
    this.request ??= requestAnimationFrame(() => this.paintNow());
  },

  paintNow() {
    const { map, canvas } = this;
    this.request = null;
    const view = (this.view = viewOf(map, MARGIN));
    const density = window.devicePixelRatio;
    this.origin = map.containerPointToLayerPoint([0, 0]);
    L.DomUtil.setPosition(canvas, this.origin.subtract(view.pad));
    const [width, height] = [Math.round(view.width * density), Math.round(view.height * density)];
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    Object.assign(canvas.style, { width: `${view.width}px`, height: `${view.height}px` });
    const context = canvas.getContext("2d");
    context.setTransform(density, 0, 0, density, 0, 0);
    context.clearRect(0, 0, view.width, view.height);
    this.isWhole = this.paint(context, view);
  },
});
