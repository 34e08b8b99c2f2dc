// The panel for the selected user, station or cluster, and its highlight on the map.

import { get } from "./api.js";
import { byId, element, link, refill, row, tinted } from "./dom.js";
import { clock, count, counted, moment, percent, signal } from "./format.js";
import { clusterSummary, standbyUser, stationReason, userReason } from "./reasons.js";

const MOST_SHARES = 4,
  MOST_ROWS = 32,
  MOST_MEMBERS = 200;

const note = (text) => element("p", { className: "muted" }, text);
const table = (head, rows) =>
  element("table", {}, row("th", head), ...rows.map((cells) => row("td", cells)));
/** Terms and their values, without those that have none. */
const facts = (pairs) =>
  element(
    "dl",
    {},
    ...pairs
      .filter(([, value]) => value !== undefined)
      .flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]),
  );
const strength = (rank) => 1 / (1 + rank);

function pointOf(points, id) {
  const at = points?.id.indexOf(id) ?? -1;
  return at < 0 ? null : [points.x[at], points.y[at]];
}

export class Details {
  #chosen = null;
  #revealed = false;
  #map;
  #table;
  #session;

  constructor(map, clusterTable, session) {
    [this.#map, this.#table, this.#session] = [map, clusterTable, session];
    document.addEventListener("keydown", (event) => event.key === "Escape" && this.choose(null));
  }

  choose(chosen) {
    this.#chosen = chosen;
    this.#revealed = false;
    return this.refresh();
  }

  async refresh() {
    const chosen = this.#chosen;
    const { parts, points = [], ...marks } = chosen ? await this.#describe(chosen) : {};
    if (chosen !== this.#chosen) return;
    const close = element("button", { name: "close", onclick: () => this.choose(null) }, "Close");
    const title = chosen && `${chosen.kind[0].toUpperCase()}${chosen.kind.slice(1)} ${chosen.id}`;
    refill(
      byId("details"),
      chosen ? [element("h2", {}, element("span", {}, title), close), ...parts] : [],
    );
    this.#map.highlight(marks);
    this.#table.select(marks.cluster ?? null);
    if (!this.#revealed) this.#map.reveal(points.filter(Boolean));
    this.#revealed = true;
  }

  async #describe({ kind, id }) {
    if (kind === "cluster") return this.#cluster(id);
    const session = this.#session();
    try {
      const found = await get(`${session.path}/explain/${kind}`, { id });
      if (kind === "station") return this.#station(found, session);
      const answer = session.network?.max_serving
        ? await get(`${session.path}/users/${encodeURIComponent(id)}`)
        : {};
      return this.#user(found, answer.serving_set, session);
    } catch (error) {
      return {
        parts: [
          note(
            error.status === 404
              ? "It is not in the network now."
              : `Not known now: ${error.message}.`,
          ),
        ],
      };
    }
  }

  #user(found, serving, session) {
    const { scene, network } = session;
    const heard = found.signals.slice(0, MOST_ROWS);
    const points = heard
      .filter((each) => !each.other_carrier)
      .map(({ station }) => pointOf(scene?.stations, station));
    const point = pointOf(scene?.users, found.user);
    const isSampled = session.layout?.users.id.includes(found.user);
    const parts = [
      element("p", {}, userReason(found, network)),
      ...(session.cluster(found.cluster)?.standby ? [note(standbyUser(found))] : []),
      facts([
        ["Carrier", found.carrier],
        ["Serving set", serving?.length ? this.#members(serving) : undefined],
      ]),
      this.#shares(found.shares, "Summed weight"),
      table(
        ["Station", "Signal", "Cluster"],
        heard.map((each) => [
          this.#link("station", each.station),
          signal(each.signal, network.unit),
          this.#part(each),
        ]),
      ),
      note(
        `Heard ${counted(found.signals.length, "station")} at ${clock(found.measured_at)}.` +
          (isSampled
            ? ""
            : " It is not in the map's sample, so the ring marks its strongest station."),
      ),
    ];
    return { parts, cluster: found.cluster, ...star(point ?? points[0], points) };
  }

  #station(found, session) {
    const { scene, network } = session;
    const parts = [
      element("p", {}, stationReason(found, session.cluster(found.cluster)?.standby)),
      this.#confines(found, session),
    ];
    if (found.heard_by) {
      parts.push(
        this.#shares(found.shares, "Weight on its users"),
        table(
          ["User", "Signal", "Cluster"],
          found.listeners.map((each) => [
            this.#link("user", each.user),
            signal(each.signal, network.unit),
            this.#badge(each.cluster),
          ]),
        ),
      );
    }
    parts.push(note(`Heard by ${counted(found.heard_by, "user")} of those on the map.`));
    const points = found.listeners.map(({ user }) => pointOf(scene?.users, user));
    return {
      parts,
      cluster: found.cluster,
      ...star(pointOf(scene?.stations, found.station), points),
    };
  }

  #confines(found, { layout, network }) {
    const { group, carrier, bundle, bundle_mates: mates, last_heard_at: heardAt } = found;
    const unnamed = (field) =>
      layout?.stations[field] && `None, so it cooperates only with stations that have no ${field}`;
    const diameter = network?.max_diameter_m ?? undefined;
    const reach = found.has_position
      ? `Its cluster spans at most ${count(diameter)} m`
      : `It has no position, so the limit of ${count(diameter)} m does not bind it`;
    return facts([
      ["Group", group ?? unnamed("group")],
      ["Carrier", carrier ?? unnamed("carrier")],
      ["Bundle", bundle],
      ["Bundled with", mates.length ? this.#members(mates) : undefined],
      ["Diameter", diameter === undefined ? undefined : reach],
      ["PCI", found.pci],
      ["Last heard", heardAt && moment(heardAt)],
    ]);
  }

  #members(stations) {
    const rest = stations.length - MOST_MEMBERS;
    return element(
      "p",
      { className: "members" },
      ...stations.slice(0, MOST_MEMBERS).map((station) => this.#link("station", station)),
      rest > 0 ? `and ${rest} more` : null,
    );
  }

  #cluster(id) {
    const { scene } = this.#session();
    const cluster = this.#session().cluster(id);
    if (!cluster) return { parts: [note("It is no longer in the plan.")] };
    const shown = cluster.stations.slice(0, MOST_MEMBERS),
      members = this.#members(cluster.stations);
    const points = shown.map((station) => pointOf(scene?.stations, station));
    return { parts: [element("p", {}, clusterSummary(cluster)), members], cluster: id, points };
  }

  #link(kind, id) {
    return link(`${kind} ${id}`, () => this.choose({ kind, id }), id);
  }

  #part({ other_carrier: isOther, cluster, state }) {
    if (isOther) return element("span", { className: "muted" }, "other carrier: plays no part");
    return cluster ? this.#badge(cluster) : state.replace("_", " ");
  }

  #badge(cluster) {
    if (!cluster) return "unserved";
    return element(
      "span",
      {},
      tinted("span", "swatch", this.#session().colours.of(cluster)),
      cluster,
    );
  }

  #shares(shares, title) {
    return table(
      ["Cluster", title, "Share"],
      shares.slice(0, MOST_SHARES).map(({ cluster, share }) => {
        const bar = tinted("div", "bar", this.#session().colours.of(cluster));
        bar.style.width = percent(share);
        return [this.#badge(cluster), bar, percent(share)];
      }),
    );
  }
}

/** A ring at `point`, with lines to the others, the first the thickest. */
function star(point, others) {
  const links = point
    ? others.filter(Boolean).map((other, rank) => [point, other, strength(rank)])
    : [];
  return { point, links, points: [point, ...others] };
}
