// Building and finding elements. Text only ever enters the page as text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, so that a selection survives and a screen reader does not repeat it. */
export function setText(id, text) {
  const target = byId(id);
  if (target.textContent !== text) target.textContent = text;
}

export function setPressed(id, pressed) {
  byId(id).setAttribute("aria-pressed", String(pressed));
}

export const button = (label, onclick) => element("button", { onclick }, label);

export const cell = (text, className = "") => element("td", { className }, text);
