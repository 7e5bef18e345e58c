// One map on the page: Leaflet with two canvases on it, and what the pointer and the keys do there.

import { addSite, moveSite, select, toggleFailure } from "../app/actions.js";
import { board, ui, update } from "../app/state.js";
import { CanvasLayer, fromLatLng, toLatLng, viewOf } from "./layer.js";
import { paintHighlights, paintScene } from "./paint.js";
import { highlights, places } from "./scene.js";

const SITE_REACH_PX = 13;
const LINK_REACH_PX = 7;
const LEAST_DRAG_PX = 5;
const MOST_SITES_TO_GRAB = 300; // in view. Among more, a pan would move sites by accident, so only the selected one moves.
const NUDGE_M = 5;
const CLOSEST_FIT_ZOOM = 19;
const CLOSEST_REVEAL_ZOOM = 17.5; // which still shows the neighbours of a single site
const NUDGES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class MapView {
  scene = null;
  drawn = { links: [], hidesIdleLinks: false };

  constructor(element) {
    this.element = element;
    // Without its animation a zoom is one repaint, and no stretched picture is shown meanwhile.
    this.map = L.map(element, {
      zoomAnimation: false,
      zoomSnap: 0,
      wheelPxPerZoomLevel: 120,
      maxZoom: 22,
      boxZoom: false,
      doubleClickZoom: false,
    });
    this.map.setView([0, 0], 15).attributionControl.setPrefix(false);
    this.scaleBar = L.control.scale({ imperial: false, position: "bottomright" });
    this.sceneLayer = new CanvasLayer((context, view) => this.paint(context, view)).addTo(this.map);
    this.topLayer = new CanvasLayer((context, view) => {
      const shown = this.scene && highlights();
      // Even an empty canvas would have to be blended in each frame of a pan.
      context.canvas.hidden = !shown || Object.values(shown.marks).every((ids) => !ids.length);
      if (!context.canvas.hidden) paintHighlights(context, view, shown, places().byId, ui.moved);
    }).addTo(this.map);
    this.topLayer.canvas.style.mixBlendMode = "multiply"; // a route lies under the links that it follows
    this.map.on("click", (event) => this.onClick(event)).on("mousemove", (event) => this.onHover(event));
    element.addEventListener("pointerdown", (event) => this.onPress(event), { capture: true });
    element.addEventListener("keydown", (event) => this.onKey(event), { capture: true });
    element.addEventListener("dragstart", (event) => event.preventDefault()); // the browser's own would end a site's
    for (const type of ["keyup", "pointerdown"]) {
      element.addEventListener(type, () => element.classList.toggle("by-key", type === "keyup")); // shows the middle
    }
    new ResizeObserver(() => this.onResize()).observe(element);
    for (const type of ["pointerdown", "wheel", "keydown"])
      element.addEventListener(type, () => (this.isFitted = false));
  }

  show(scene) {
    if (scene !== this.scene || board.obstacles !== this.obstacles) this.sceneLayer.redraw();
    [this.scene, this.obstacles] = [scene, board.obstacles];
    const top = [scene, ui.selected, ui.details, ui.marked, ui.moved, ui.job, ui.design];
    if (top.some((each, place) => each !== this.top?.[place])) this.topLayer.redraw();
    this.top = top;
    this.element.classList.toggle("picking", Boolean(ui.tool));
    if (board.network.plane === "hops") this.scaleBar.remove();
    else if (!this.scaleBar.getContainer()?.isConnected) this.scaleBar.addTo(this.map);
  }

  paint(context, view) {
    if (!this.scene) return false;
    const hid = this.drawn.hidesIdleLinks;
    this.drawn = paintScene(context, view, this.scene, this.obstacles, places().byId);
    this.element.dataset.version = this.scene.version;
    if (hid !== this.drawn.hidesIdleLinks) update();
    return this.drawn.isWhole;
  }

  /** Show these sites, or the whole network. It then stays in view when the map changes its size. */
  fit(sites = null) {
    this.isFitted = !sites;
    this.map.invalidateSize({ pan: false });
    const bounds = L.latLngBounds((sites ?? places().sites).map(toLatLng));
    const room = this.map.getSize().y > 400 ? 60 : 30;
    const maxZoom = sites
      ? Math.max(CLOSEST_REVEAL_ZOOM, Math.min(this.map.getZoom(), CLOSEST_FIT_ZOOM))
      : CLOSEST_FIT_ZOOM;
    if (this.map.getSize().x) this.map.fitBounds(bounds, { padding: [50, room], maxZoom, animate: false });
  }

  /** Bring these sites into view, and come close enough to tell them from their neighbours. */
  reveal(sites) {
    const bounds = this.map.getBounds().pad(-0.05);
    const isCrowded = this.sitesInView().length > MOST_SITES_TO_GRAB;
    if (sites.length && (isCrowded || !sites.every((site) => bounds.contains(toLatLng(site))))) this.fit(sites);
  }

  onResize() {
    if (this.isFitted && board.network) this.fit();
    else this.map.invalidateSize({ animate: false });
  }

  /** Show tiles from a URL template under the network, or none. */
  setBaseMap(template, credit) {
    this.tiles?.remove();
    this.tiles =
      template &&
      L.tileLayer(template, { attribution: credit, maxZoom: 22, maxNativeZoom: 19, opacity: 0.6 }).addTo(this.map);
  }

  sitesInView() {
    const { west, east, south, north } = viewOf(this.map);
    return places().sites.filter(({ x, y }) => x >= west && x <= east && y >= south && y <= north);
  }

  siteAt(latLng, reachPx = SITE_REACH_PX) {
    const { x, y } = fromLatLng(latLng);
    return nearest(places().sites, (site) => Math.hypot(site.x - x, site.y - y), reachPx / viewOf(this.map).scale);
  }

  /** Return the link at a point. One that carries something wins over the idle ones around it. */
  linkAt(latLng) {
    const point = fromLatLng(latLng);
    const find = (lines) =>
      nearest(
        lines,
        ({ a, b }) => L.LineUtil.pointToSegmentDistance(point, a, b),
        LINK_REACH_PX / viewOf(this.map).scale,
      );
    return find([...this.scene.loads, ...Object.values(this.scene.lines).flat()]) ?? find(this.drawn.links);
  }

  onClick({ latlng }, site = this.siteAt(latlng)) {
    if (this.hasDragged || !this.scene) return;
    const { x, y } = fromLatLng(latlng);
    if (ui.tool?.kind === "add") return addSite(x, y);
    const link = site ? null : this.linkAt(latlng);
    const ends = site ? [site.id] : link ? [link.a.id, link.b.id] : [];
    if (ui.job !== "outage" || ui.tool || !ends.length) select(...ends);
    else if (site) toggleFailure("fail", site.id);
    else toggleFailure("fail_links", ends);
  }

  onHover({ latlng, originalEvent }) {
    if (!this.scene || originalEvent.buttons) return;
    const site = this.siteAt(latlng);
    this.element.classList.toggle("over", !ui.tool && Boolean(site ?? this.linkAt(latlng)));
    this.element.title = site?.id ?? "";
  }

  /** Start to drag a site. This runs before Leaflet hears of the press, which would pan the map. */
  onPress(press) {
    this.hasDragged = false;
    const mayMove = this.scene && press.isPrimary && !press.button && !ui.tool && board.network.plane !== "hops";
    const site =
      mayMove &&
      ui.job !== "play" &&
      !press.target.closest(".leaflet-control") &&
      this.siteAt(this.map.mouseEventToLatLng(press));
    if (!site || (ui.selected.join() !== site.id && this.sitesInView().length > MOST_SITES_TO_GRAB)) return;
    const start = fromLatLng(this.map.mouseEventToLatLng(press));
    const listening = new AbortController();
    const on = (type, listener) => window.addEventListener(type, listener, { signal: listening.signal, capture: true });
    const end = (isWanted) => {
      listening.abort();
      this.map.dragging.enable();
      if (this.hasDragged && isWanted) moveSite(site.id, ui.moved.x, ui.moved.y);
      else if (this.hasDragged) update({ moved: null });
    };
    this.map.dragging.disable();
    on("pointermove", (event) => {
      this.hasDragged ||= Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) >= LEAST_DRAG_PX;
      if (!this.hasDragged) return;
      const now = fromLatLng(this.map.mouseEventToLatLng(event));
      if (ui.selected.join() !== site.id) select(site.id);
      update({ moved: { id: site.id, x: site.x + now.x - start.x, y: site.y + now.y - start.y } });
    });
    on("pointerup", () => end(true));
    on("pointercancel", () => end(false));
    on("keydown", (event) => event.key === "Escape" && end(false));
  }

  onKey(event) {
    if (event.target !== this.element || !this.scene) return;
    if (event.key === "Enter") {
      this.hasDragged = false;
      this.onClick({ latlng: this.map.getCenter() }, this.siteAt(this.map.getCenter(), Infinity));
    } else if (event.shiftKey && NUDGES[event.key] && ui.selected.length === 1) {
      event.stopPropagation();
      const [id] = ui.selected;
      const from = ui.moved?.id === id ? ui.moved : places().byId.get(id);
      const step = NUDGE_M / Math.cos((toLatLng(from).lat * Math.PI) / 180); // Mercator stretches with latitude
      moveSite(id, from.x + step * NUDGES[event.key][0], from.y + step * NUDGES[event.key][1]);
    }
  }
}

function nearest(things, distanceOf, reach) {
  let best = null;
  for (const thing of things) {
    const distance = distanceOf(thing);
    if (distance <= reach) [best, reach] = [thing, distance];
  }
  return best;
}

export const maps = [...document.querySelectorAll(".map")].map((element) => new MapView(element));

// The second map, of a second simulation, always shows the same place as the first.
let isFollowing = false;
maps.forEach(({ map }, place) =>
  map.on("move", () => {
    const other = maps[1 - place];
    if (isFollowing || !other.element.offsetWidth) return;
    isFollowing = true;
    other.map.setView(map.getCenter(), map.getZoom(), { animate: false });
    isFollowing = false;
  }),
);

const sitesOf = (ids) => ids.map((id) => places().byId.get(id)).filter(Boolean);

/** Select a site or a line from outside the map, and bring it into view. */
export function goTo(...ids) {
  select(...ids);
  maps[0].reveal(sitesOf(ui.selected));
}

/** Ring the sites and links that a notice is about, and bring them into view. */
export function pointAt(subjects) {
  update({ marked: subjects, selected: [] });
  maps[0].reveal(sitesOf(subjects.flat()));
}
