// The search box. Enter takes the exact match, or else the first.

import { get } from "./api.js";
import { byId, element, link } from "./dom.js";

const PAUSE_MS = 150;
const MOST_CLUSTERS = 8;

export function startSearch(currentSession, onPick) {
  const box = byId("search"),
    list = byId("matches");
  let timer,
    asked = 0;

  const clear = () => {
    clearTimeout(timer);
    asked++;
    list.replaceChildren();
  };
  const pick = (match) => {
    clear();
    box.focus();
    onPick(match);
  };
  const note = (text) => element("li", { className: "muted" }, text);

  async function look(choose) {
    clearTimeout(timer);
    const prefix = box.value,
      session = currentSession(),
      serial = ++asked;
    if (!prefix || !session) return clear();
    try {
      const found = await get(`${session.path}/search`, { prefix });
      if (serial !== asked) return;
      found.clusters = session.clusters
        .map(({ id }) => id)
        .filter((id) => id.startsWith(prefix))
        .sort((a, b) => a.length - b.length)
        .slice(0, MOST_CLUSTERS);
      const matches = ["station", "user", "cluster"].flatMap((kind) =>
        found[`${kind}s`].map((id) => ({ kind, id })),
      );
      if (!matches.length)
        return list.replaceChildren(note("No user, station or cluster begins with that."));
      if (choose) return pick(matches.find(({ id }) => id === prefix) ?? matches[0]);
      list.replaceChildren(
        ...matches.map((match) =>
          element(
            "li",
            {},
            link(
              "match",
              () => pick(match),
              element("span", { className: "muted" }, `${match.kind} `),
              match.id,
            ),
          ),
        ),
      );
    } catch (error) {
      if (serial === asked) list.replaceChildren(note(`The search failed: ${error.message}.`));
    }
  }

  box.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(look, PAUSE_MS);
  };
  byId("search-form").onsubmit = (event) => {
    event.preventDefault();
    look(true);
  };
  byId("finder").onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const stops = [box, ...list.querySelectorAll("button")];
    if (!step || !stops.includes(event.target)) return;
    event.preventDefault();
    stops[stops.indexOf(event.target) + step]?.focus();
  };
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape") clear();
    if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
    event.preventDefault();
    box.focus();
    box.select();
  });
  return clear;
}
