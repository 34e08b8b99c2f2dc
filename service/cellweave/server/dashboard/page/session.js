// What the page knows of one network, and the poll that keeps it current.

import { get, networkPath, watch } from "./api.js";
import { Colours } from "./colours.js";
import { buildScene, withStableLayout } from "./scene.js";

const clustersOf = (plan) => [
  ...(plan?.clusters ?? []),
  ...(plan?.standby_clusters ?? []).map((cluster) => ({ ...cluster, user_count: 0, standby: true })),
];

export class Session {
  network = null;
  plan = null;
  clusters = []; // The plan's, then those on standby.
  shownClusters = []; // Those that pass the filters.
  history = [];
  layout = null; // The whole map, as drawn.
  scene = null; // The part of it that passes the filters.
  colours = new Colours();
  readAt = 0;
  #map = null;
  #built = [];
  #readers;

  constructor(name) {
    this.name = name;
    this.path = networkPath(name);
    this.#readers = ["plan", "history", "map"].map((part) => watch(`${this.path}/${part}`));
  }

  cluster(id) {
    return this.clusters.find((each) => each.id === id);
  }

  /** Bring `scene` and `shownClusters` up to date with the last poll and with the filters. */
  filter(filters) {
    filters.offer(this.layout?.stations);
    const inputs = [this.layout, this.clusters, filters.choice];
    if (!this.layout || inputs.every((input, at) => input === this.#built[at])) return;
    this.#built = inputs;
    const { map, clusters } = filters.apply(this.layout, this.clusters);
    this.shownClusters = clusters;
    this.scene = map.stations.id.length
      ? buildScene(map, this.clusters, this.colours, this.scene)
      : null;
  }

  /** Returns whether there is anything new to draw. */
  async poll() {
    const network = await get(this.path),
      readAt = performance.now();
    const [readPlan, readHistory, readMap] = this.#readers;
    const [plan, { history }, map] = await Promise.all([
      network.status.epoch ? readPlan() : null,
      readHistory(),
      readMap(),
    ]);
    const redraw = plan !== this.plan || map !== this.#map;
    const changed = redraw || history !== this.history;
    if (redraw) {
      this.clusters = clustersOf(plan);
      this.layout = withStableLayout(map, this.layout);
    }
    Object.assign(this, { network, readAt, plan, history });
    this.#map = map;
    return changed;
  }
}
