// The state of the network and of the connection, in words.

import { byId, element, refill } from "./dom.js";
import { count, counted, duration } from "./format.js";

const STALE_PERIODS = 3,
  STALE_GRACE_S = 2;

/** `failure` is why the last poll failed, and `refusal` why the last re-cluster did. */
export function showStatus({ session, failure, refusal, busy, onSignIn }) {
  const network = session?.network,
    status = network?.status;
  const silentS = network ? (performance.now() - session.readAt) / 1000 : 0;
  const ageS = status?.epoch ? status.plan_age_s + silentS : null;
  const notices = [];
  const notify = (className, ...parts) => notices.push(element("li", { className }, ...parts));

  let state = ageS !== null ? "Live" : session && !network ? "Connecting" : "Waiting";
  if (failure?.status === 401) {
    state = "Locked";
    notify(
      "error",
      "This service needs a token.",
      element("button", { name: "token", onclick: onSignIn }, "Enter token"),
    );
  } else if (failure?.cause === "NETWORK_NOT_FOUND") {
    state = "Not found";
  } else if (failure) {
    state = "Disconnected";
    notify(
      "error",
      `No fresh data: ${failure.message}. Trying again.${network ? " What you see is the last known state." : ""}`,
    );
  } else if (
    network?.period_s &&
    status.plan_age_s > STALE_PERIODS * network.period_s + STALE_GRACE_S
  ) {
    state = "Stale";
    notify(
      "",
      `The plan is overdue: one is due every ${network.period_s} s. It still serves. ` +
        (status.planning || status.compiling
          ? "A planner is working on the next."
          : "Check that a planner is running."),
    );
  } else if (status && !status.users) {
    state = "Empty";
  }
  if (refusal) notify("error", `Re-clustering failed: ${refusal.message}.`);
  if (status?.last_error) notify("error", `Phase 1: ${status.last_error}`);
  if (status?.compiling) notify("", "The solver is being compiled for this network's algorithm.");
  if (status?.change_pending) notify("", "A change of settings or stations is waiting for its plan.");
  const unserved = session?.plan?.metrics.unserved_users;
  if (unserved) notify("", `The plan leaves ${counted(unserved, "user")} unserved.`);
  for (const warning of session?.plan?.warnings ?? []) notify("", warning);

  document.body.dataset.state = state.toLowerCase();
  refill(byId("state"), [new Text(state)]);
  refill(byId("notices"), notices);
  byId("summary").textContent = !network
    ? ""
    : [
        ageS === null ? "No plan yet" : `Epoch ${status.epoch}, ${duration(ageS)} old`,
        counted(status.stations, "station"),
        counted(status.users, "user"),
        network.algorithm,
        network.period_s ? `every ${network.period_s} s` : "planned on request",
      ].join(" · ");
  Object.assign(byId("recluster"), {
    disabled: !network,
    ariaDisabled: busy,
    textContent: busy ? "Planning…" : "Re-cluster now",
  });
  showMapNotes(session, failure);
}

function showMapNotes(session, failure) {
  const scene = session?.scene;
  byId("empty").hidden = Boolean(scene);
  const [title, advice] = emptyMessage(session, failure);
  refill(byId("empty"), scene ? [] : [element("strong", {}, title), element("p", {}, advice)]);
  const notes = [];
  if (scene) {
    const shown = session.layout.users.id.length,
      all = session.network.status.users;
    const [stations, whole] = [scene, session.layout].map((each) => each.stations.id.length);
    if (stations < whole) notes.push(`Showing ${count(stations)} of ${counted(whole, "station")}`);
    if (scene.layout === "similarity") notes.push("Laid out by similarity, not to scale");
    if (scene.stations.estimated.length)
      notes.push(`${counted(scene.stations.estimated.length, "station")} placed by estimate`);
    if (shown < 0.95 * all) notes.push(`A sample of ${count(shown)} of ${counted(all, "user")}`);
  }
  byId("map-note").textContent = notes.join(" · ");
}

function emptyMessage(session, failure) {
  if (failure?.cause === "NETWORK_NOT_FOUND")
    return ["No such network", `“${session.name}” will show here once it is created.`];
  if (failure) return ["No data", ""];
  if (!session)
    return ["No networks yet", "Create one with PUT /v1/networks/{name}, or try “cellweave demo”."];
  if (!session.network) return ["Loading…", ""];
  if (session.layout?.stations.id.length)
    return ["No stations match", "None is both on that carrier and in that group."];
  return ["No reports yet", `Send one with PUT /${session.path}/users/{user}.`];
}
