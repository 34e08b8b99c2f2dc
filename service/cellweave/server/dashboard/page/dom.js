// Building elements. Strings only ever become text nodes, so an id is never read as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== null));
  return made;
}

/** A button that looks like text. Its `name` lets `refill` find it again. */
export const link = (name, onclick, ...children) =>
  element("button", { className: "link", type: "button", name, onclick }, ...children);

export function tinted(tag, className, colour) {
  const made = element(tag, { className });
  made.style.background = colour;
  return made;
}

export const row = (tag, cells) =>
  element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));

/** Replace the children if they differ, and keep the keyboard focus. */
export function refill(parent, children) {
  const old = parent.childNodes;
  if (old.length === children.length && children.every((child, at) => child.isEqualNode(old[at])))
    return;
  const focused = parent.contains(document.activeElement) && document.activeElement.name;
  parent.replaceChildren(...children);
  if (!focused) return;
  const buttons = [...parent.querySelectorAll("button")];
  (buttons.find((button) => button.name === focused) ?? buttons[0])?.focus({ preventScroll: true });
}
