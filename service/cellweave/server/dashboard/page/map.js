// The map's viewport: pan, zoom, hit testing, and scheduling of repaints.

import { byId } from "./dom.js";
import { count, figure } from "./format.js";
import { listen } from "./gestures.js";
import { paint, projection } from "./paint.js";

// With more points in view, a gesture transforms the last bitmap, and repaints once it ends.
const MAX_LIVE_POINTS = 1500;
const SETTLE_MS = 150;
const PICK_PX = 12;
const MARGIN = 4; // station spacings, both sides together

export class MapView {
  #canvas = byId("map");
  #picture = document.createElement("canvas");
  #painted = null;
  #scene = null;
  #highlight = null;
  #view = { x: 0, y: 0, scale: 1 };
  #fitted = true;
  #movedAt = -Infinity;
  #frame = 0;
  #onPick;

  constructor(onPick) {
    this.#onPick = onPick;
    listen(this.#canvas, this);
    byId("zoom-in").onclick = () => this.zoom(1.5);
    byId("zoom-out").onclick = () => this.zoom(1 / 1.5);
    byId("zoom-fit").onclick = () => this.fit();
    byId("show-users").onchange = () => this.#redraw();
    new ResizeObserver(() => this.show(this.#scene)).observe(this.#canvas);
  }

  get #size() {
    return [this.#canvas.clientWidth, this.#canvas.clientHeight];
  }

  show(scene) {
    if (scene?.layout !== this.#scene?.layout) this.#fitted = true;
    this.#scene = scene;
    if (this.#fitted) this.fit();
    this.#redraw();
  }

  highlight(highlight) {
    if (JSON.stringify(highlight) === JSON.stringify(this.#highlight)) return;
    this.#highlight = highlight;
    this.#redraw();
  }

  fit() {
    this.#fitted = true;
    if (this.#scene)
      this.#view = this.#framing(this.#scene.stations.x, this.#scene.stations.y, MARGIN);
    this.#redraw();
  }

  /** Zoom to the points, unless they are already in view at a legible scale. */
  reveal(points) {
    if (!this.#scene || !points.length) return;
    const [width, height] = this.#size;
    const [px, py] = projection(this.#view, width, height);
    const inSight = points.every(
      ([x, y]) => px(x) > 0 && px(x) < width && py(y) > 0 && py(y) < height,
    );
    if (inSight && this.#scene.spacing * this.#view.scale > 15) return;
    this.#view = this.#framing(
      points.map(([x]) => x),
      points.map(([, y]) => y),
      14,
    );
    this.#fitted = false;
    this.#redraw();
  }

  pan(dx, dy) {
    const { x, y, scale } = this.#view;
    this.#move({ x: x - dx / scale, y: y + dy / scale, scale });
  }

  zoom(factor, atX = this.#size[0] / 2, atY = this.#size[1] / 2) {
    if (!this.#scene) return;
    const { x, y, scale: old } = this.#view;
    const { stations, spacing } = this.#scene;
    const least = this.#framing(stations.x, stations.y, MARGIN).scale / 4;
    const scale = Math.max(least, Math.min(3000 / spacing, old * factor));
    const [width, height] = this.#size,
      shift = 1 / old - 1 / scale;
    this.#move({ x: x + (atX - width / 2) * shift, y: y - (atY - height / 2) * shift, scale });
  }

  hover(x, y) {
    const found = this.#nearest(x, y),
      tooltip = byId("tooltip");
    tooltip.hidden = !found;
    if (!found) return;
    const standby = this.#scene.standby.has(found.cluster) ? " (standby)" : "";
    tooltip.textContent = `${found.id} · ${found.cluster ?? "no cluster"}${standby}`;
    tooltip.style.left = `${Math.min(x + 12, this.#size[0] - 140)}px`;
    tooltip.style.top = `${Math.max(0, y - 30)}px`;
  }

  pick(x, y) {
    this.#onPick(this.#nearest(x, y));
  }

  #nearest(x, y) {
    if (!this.#scene) return null;
    const { stations, users, clusterOf } = this.#scene;
    const [px, py] = projection(this.#view, ...this.#size);
    let found = null,
      least = PICK_PX;
    const look = (kind, points, clusters, handicap) =>
      points.id.forEach((id, at) => {
        const distance = Math.hypot(px(points.x[at]) - x, py(points.y[at]) - y) + handicap;
        if (distance < least) [found, least] = [{ kind, id, cluster: clusters[at] }, distance];
      });
    look("station", stations, clusterOf, 0);
    if (byId("show-users").checked) look("user", users, users.cluster, 3);
    return found;
  }

  #framing(xs, ys, spacings) {
    const [[x, across], [y, up]] = [xs, ys].map((values) => {
      const low = values.reduce((a, b) => Math.min(a, b)),
        high = values.reduce((a, b) => Math.max(a, b));
      return [(low + high) / 2, 1.02 * (high - low) + spacings * this.#scene.spacing];
    });
    return { x, y, scale: Math.min(this.#size[0] / across, this.#size[1] / up) || 1 };
  }

  #move(view) {
    this.#view = view;
    this.#fitted = false;
    this.#movedAt = performance.now();
    byId("tooltip").hidden = true;
    this.#redraw();
  }

  #redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
    });
  }

  #draw() {
    const [width, height] = this.#size,
      view = this.#view;
    const context = blank(this.#canvas, width, height);
    this.#drawScale();
    if (!this.#scene || !width || !height) return;
    const moving = performance.now() - this.#movedAt < SETTLE_MS;
    if (moving && this.#painted?.pointCount > MAX_LIVE_POINTS) {
      this.#redraw();
    } else {
      const options = {
        width,
        height,
        showUsers: byId("show-users").checked,
        highlight: this.#highlight,
      };
      this.#painted = {
        view,
        pointCount: paint(blank(this.#picture, width, height), this.#scene, view, options),
      };
    }
    const [px, py] = projection(view, width, height);
    const was = this.#painted.view,
      grown = view.scale / was.scale;
    context.drawImage(
      this.#picture,
      px(was.x) - (grown * width) / 2,
      py(was.y) - (grown * height) / 2,
      grown * width,
      grown * height,
    );
  }

  #drawScale() {
    const bar = byId("scale"),
      most = 130 / this.#view.scale;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * ([5, 2].find((step) => step * power <= most) ?? 1);
    bar.hidden = this.#scene?.layout !== "positions";
    bar.style.width = `${metres * this.#view.scale}px`;
    bar.textContent =
      metres < 1000
        ? `${metres < 1 ? figure(metres) : count(metres)} m`
        : `${count(metres / 1000)} km`;
  }
}

/** A cleared context scaled to CSS pixels. */
function blank(canvas, width, height) {
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down)
    Object.assign(canvas, { width: across, height: down });
  const context = canvas.getContext("2d");
  context.setTransform(across / width, 0, 0, down / height, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}
