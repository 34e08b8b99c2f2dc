// Joins the /map and /plan responses into the scene that paint.js draws.

import { cellsOf } from "./cells.js";

const same = (a, b) => a.length === b.length && a.every((value, at) => value === b[at]);

/** `clusters` are all of the plan's, so that those that a filter hides keep their colours. */
export function buildScene(map, clusters, colours, before) {
  const { stations, users } = map;
  const unmoved =
    before && same(stations.x, before.stations.x) && same(stations.y, before.stations.y);
  const { cells, spacing } = unmoved ? before : cellsOf(stations.x, stations.y);
  const rows = new Map(stations.id.map((id, at) => [id, at]));
  const disabled = new Set(stations.disabled);

  const clusterOf = stations.id.map(() => null);
  const neighbours = new Map();
  for (const cluster of clusters) {
    neighbours.set(cluster.id, new Set());
    for (const id of cluster.stations) {
      if (rows.has(id) && !disabled.has(rows.get(id))) clusterOf[rows.get(id)] = cluster.id;
    }
  }
  cells.forEach((cell, at) => {
    for (const [, , beyond] of cell) neighbours.get(clusterOf[at])?.add(clusterOf[beyond]);
  });
  colours.update(neighbours);
  return {
    layout: map.layout,
    stations,
    users,
    disabled,
    standby: new Set(clusters.filter((cluster) => cluster.standby).map(({ id }) => id)),
    cells,
    spacing,
    clusterOf,
    colours,
  };
}

/** Each API process computes its own similarity layout, so the page keeps the first that it saw. */
export function withStableLayout(map, before) {
  const { stations, users } = map;
  const holds =
    map.layout === "similarity" &&
    before?.layout === "similarity" &&
    before.users.id.length > 0.75 * users.id.length &&
    same(stations.id, before.stations.id);
  if (!holds) return map;
  const { x, y } = before.stations;
  const follow = (axis, held) =>
    users[axis].map(
      (value, at) => value + held[users.strongest[at]] - stations[axis][users.strongest[at]],
    );
  return {
    layout: map.layout,
    stations: { ...stations, x, y },
    users: { ...users, x: follow("x", x), y: follow("y", y) },
  };
}
