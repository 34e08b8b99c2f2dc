// The bearer token, and the dialog that asks for it.

import { byId } from "./dom.js";

const KEY = "cellweave-token";
let held = null;
try {
  held = sessionStorage.getItem(KEY);
} catch {
  // Storage is blocked, so a token lasts until the page is left.
}

export const token = () => held;

/** Resolves to whether a token was given. */
export function askForToken(reason) {
  const dialog = byId("token-dialog");
  byId("token-reason").textContent = reason;
  dialog.returnValue = "";
  if (!dialog.open) dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      if (given) held = byId("token").value.trim();
      byId("token").value = "";
      resolve(given);
      if (given) sessionStorage.setItem(KEY, held);
    };
  });
}
