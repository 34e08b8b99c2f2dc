// Filters by carrier and by group. Each shows only if some station has that field.

import { byId, element } from "./dom.js";

const FIELDS = ["carrier", "group"];
const ALL = ""; // Other options' values are JSON, so that no name can pass for this or for null.
const byName = new Intl.Collator("en", { numeric: true }).compare;

export class Filters {
  #offered = {};

  constructor(onChange) {
    for (const field of FIELDS) byId(field).onchange = onChange;
  }

  /** Text that changes when the choice does. */
  get choice() {
    return JSON.stringify(FIELDS.map((field) => byId(field).value));
  }

  /** Offer the names that a map's `stations` have. A choice stays while its name does. */
  offer(stations) {
    for (const field of FIELDS) {
      const found = new Set(stations?.[field]);
      const names = [...found].filter((name) => name !== null).sort(byName);
      if (found.has(null)) names.push(null);
      if (JSON.stringify(names) === this.#offered[field]) continue;
      this.#offered[field] = JSON.stringify(names);
      const picker = byId(field),
        chosen = picker.value;
      picker.replaceChildren(
        element("option", { value: ALL }, `All ${field}s`),
        ...names.map((name) =>
          element(
            "option",
            { value: JSON.stringify(name) },
            name === null ? `No ${field}` : `${picker.ariaLabel} ${name}`,
          ),
        ),
      );
      picker.value = chosen;
      if (picker.selectedIndex < 0) picker.value = ALL;
      picker.hidden = !names.length;
    }
  }

  /** The chosen part of a map and of its clusters. A user goes with the stations that serve it. */
  apply(map, clusters) {
    const chosen = FIELDS.filter((field) => byId(field).value !== ALL).map((field) => [
      map.stations[field],
      JSON.parse(byId(field).value),
    ]);
    if (!chosen.length) return { map, clusters };
    const { stations, users } = map;
    const rows = [...stations.id.keys()].filter((at) =>
      chosen.every(([names, name]) => names[at] === name),
    );
    const ids = new Set(rows.map((at) => stations.id[at]));
    const isShown = new Map(clusters.map((each) => [each.id, ids.has(each.stations[0])]));
    const userRows = [...users.id.keys()].filter(
      (at) => isShown.get(users.cluster[at]) ?? ids.has(stations.id[users.strongest[at]]),
    );
    const newRow = new Map(rows.map((at, row) => [at, row]));
    const renumber = (indices) => indices.flatMap((at) => newRow.get(at) ?? []);
    return {
      map: {
        layout: map.layout,
        stations: {
          ...take(stations, ["id", "x", "y"], rows),
          disabled: renumber(stations.disabled),
          estimated: renumber(stations.estimated),
        },
        users: take(users, ["id", "x", "y", "cluster"], userRows),
      },
      clusters: clusters.filter(({ id }) => isShown.get(id)),
    };
  }
}

const take = (columns, names, rows) =>
  Object.fromEntries(names.map((name) => [name, rows.map((at) => columns[name][at])]));
