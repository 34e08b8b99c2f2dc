// The table of clusters: sortable, and a page at a time.

import { byId, element, link, refill, row, tinted } from "./dom.js";
import { count, counted, figure } from "./format.js";

const PAGE = 50;
const COLUMNS = {
  Cluster: (cluster) => Number(cluster.id.slice(1)),
  Stations: (cluster) => cluster.stations.length,
  Users: (cluster) => cluster.user_count,
  Interference: (cluster) => cluster.interference ?? -1,
};

export class ClusterTable {
  #clusters = [];
  #colours = null;
  #selected = null;
  #column = "Cluster";
  #sign = 1;
  #page = 0;
  #onPick;

  constructor(onPick) {
    this.#onPick = onPick;
    byId("page-back").onclick = () => this.#turn(this.#page - 1);
    byId("page-next").onclick = () => this.#turn(this.#page + 1);
  }

  show(clusters, colours) {
    [this.#clusters, this.#colours] = [clusters, colours];
    this.#draw();
  }

  select(cluster) {
    if (cluster === this.#selected) return;
    this.#selected = cluster;
    this.#draw();
  }

  #turn(page) {
    this.#page = page;
    this.#draw();
    byId("clusters").parentElement.scrollTop = 0;
  }

  #sort(column) {
    this.#sign = column === this.#column ? -this.#sign : column === "Cluster" ? 1 : -1;
    this.#column = column;
    this.#turn(0);
  }

  #draw() {
    const total = this.#clusters.length,
      last = Math.max(0, Math.ceil(total / PAGE) - 1);
    this.#page = Math.max(0, Math.min(last, this.#page));
    const key = COLUMNS[this.#column],
      start = this.#page * PAGE;
    const shown = [...this.#clusters]
      .sort((a, b) => this.#sign * (key(a) - key(b)))
      .slice(start, start + PAGE);

    const order = this.#sign > 0 ? "ascending" : "descending";
    refill(byId("clusters").tHead, [
      element(
        "tr",
        {},
        ...Object.keys(COLUMNS).map((column) =>
          element(
            "th",
            { ariaSort: column === this.#column ? order : null },
            link(column, () => this.#sort(column), column),
          ),
        ),
      ),
    ]);
    refill(
      byId("clusters").tBodies[0],
      shown.map(({ id, stations, user_count: users, interference, standby }) => {
        const name = link(
          id,
          () => this.#onPick({ kind: "cluster", id }),
          tinted("span", "swatch", this.#colours.of(id)),
          id,
        );
        const leak = standby ? "standby" : figure(interference);
        const made = row("td", [name, count(stations.length), count(users), leak]);
        made.classList.toggle("selected", id === this.#selected);
        return made;
      }),
    );

    const range = last ? `${count(start + 1)}–${count(start + shown.length)} of ` : "";
    const waiting = this.#clusters.filter((cluster) => cluster.standby).length;
    byId("page-note").textContent =
      range + counted(total, "cluster") + (waiting ? `, ${count(waiting)} on standby` : "");
    Object.assign(byId("page-back"), { hidden: !last, ariaDisabled: this.#page === 0 });
    Object.assign(byId("page-next"), { hidden: !last, ariaDisabled: this.#page === last });
  }
}
