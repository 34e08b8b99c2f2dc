// Entry point: selects a network, polls it, and passes updates to each panel.

import { Failure, get, post } from "./api.js";
import { Charts } from "./charts.js";
import { Details } from "./details.js";
import { byId, element } from "./dom.js";
import { Filters } from "./filters.js";
import { MapView } from "./map.js";
import { startSearch } from "./search.js";
import { Session } from "./session.js";
import { showStatus } from "./status.js";
import { ClusterTable } from "./table.js";
import { askForToken, token } from "./token.js";

const POLL_MS = 1000,
  LIST_MS = 10_000;

let session = null,
  failure = null,
  refusal = null,
  busy = false;
let names = [],
  listedAt = -Infinity,
  timer,
  round = 0;

const choose = (chosen) => details.choose(chosen);
const map = new MapView(choose);
const table = new ClusterTable(choose);
const charts = new Charts();
const details = new Details(map, table, () => session);
const clearSearch = startSearch(() => session, choose);
const filters = new Filters(() => {
  draw();
  map.fit();
  updateStatus();
  details.refresh();
});

const updateStatus = () => showStatus({ session, failure, refusal, busy, onSignIn: signIn });

function draw() {
  session?.filter(filters);
  map.show(session?.scene ?? null);
  table.show(session?.shownClusters ?? [], session?.colours);
  charts.show(session?.history ?? []);
}

function open(name) {
  session = new Session(name);
  refusal = null;
  document.title = `${name} · Cellweave`;
  clearSearch();
  choose(null);
  draw();
}

async function listNetworks() {
  // A browser cannot request the ids "." and "..": it resolves them as path segments.
  names = (await get("v1/networks")).networks
    .map(({ id }) => id)
    .filter((id) => id !== "." && id !== "..");
  listedAt = performance.now();
  if (!session && names.length) open(names[0]);
  const picker = byId("network"),
    all = [...new Set(session ? [...names, session.name] : names)];
  if (JSON.stringify(all) !== JSON.stringify([...picker.options].map(({ value }) => value))) {
    picker.replaceChildren(...all.map((value) => element("option", { value }, value)));
  }
  if (session) picker.value = session.name;
}

async function poll() {
  clearTimeout(timer);
  const mine = ++round;
  let failed = null;
  try {
    if (!session || performance.now() - listedAt > LIST_MS) await listNetworks();
    if (await session?.poll()) draw();
  } catch (error) {
    if (!(error instanceof Failure)) reportError(error);
    failed = error;
  }
  if (mine !== round) return;
  failure = failed;
  if (failure?.cause === "NETWORK_NOT_FOUND" && session.network) open(session.name);
  updateStatus();
  if (failure?.status === 401) return signIn();
  if (!failure) details.refresh();
  if (!document.hidden) timer = setTimeout(poll, POLL_MS);
}

async function signIn() {
  if (
    await askForToken(
      token() ? "That token was refused. Enter another." : "Enter a token to see this service.",
    )
  )
    poll();
}

async function recluster() {
  if (busy) return;
  const asked = session;
  [busy, refusal] = [true, null];
  updateStatus();
  let failed = null;
  await post(`${asked.path}/recluster`).catch((error) => {
    failed = error;
  });
  [busy, refusal] = [false, asked === session ? failed : null];
  if (failed?.status === 403 && (await askForToken("Re-clustering needs a write token.")))
    return recluster();
  return poll();
}

byId("recluster").onclick = recluster;
byId("network").onchange = ({ target: { value } }) => {
  history.replaceState(null, "", `?${new URLSearchParams({ network: value })}`);
  open(value);
  updateStatus();
  poll();
};
document.addEventListener("visibilitychange", () => document.hidden || poll());

const wanted = new URLSearchParams(location.search).get("network");
if (wanted) open(wanted);
else draw();
poll();
