// Keys. Each belongs to a button, which names it in `data-key`: so a key does just what its button does, and when.

import { byId, element } from "./dom.js";

const CAPS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", PageUp: "PgUp", PageDown: "PgDn" };

const cap = (key) => element("kbd", {}, CAPS[key] ?? key.replace("Shift+", "⇧").toUpperCase());

/** Caps Lock counts for nothing, and Shift only with a letter: other keyboards need it for digits and signs. */
function nameOf({ key, shiftKey }) {
  return /^[a-z]$/i.test(key) ? (shiftKey ? "Shift+" : "") + key.toLowerCase() : key;
}

export function attachKeys() {
  const buttons = new Map();
  for (const button of document.querySelectorAll("[data-key]")) {
    const keys = button.dataset.key.split(" ");
    for (const key of keys) buttons.set(key, button);
    byId("key-list").append(element("li", {}, cap(keys[0]), button.title || button.textContent));
    button.append(Object.assign(cap(keys[0]), { ariaHidden: "true" }));
    button.ariaKeyShortcuts = button.dataset.key;
    // A clicked button that kept the focus would fire again at a stray Space or Enter.
    button.addEventListener("click", (event) => event.detail && button.blur());
  }
  for (const button of document.querySelectorAll("[data-dismiss]")) {
    button.addEventListener("click", () => button.closest("dialog").close());
  }
  document.addEventListener("keydown", (event) => {
    const modified = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    if (modified || event.target.closest("input, select") || document.querySelector("dialog[open]")) return;
    const button = buttons.get(nameOf(event));
    if (!button) return;
    event.preventDefault();
    if (!event.repeat || button.closest(".offset") || button.matches(".bare")) button.click();
  });
}

/** Up and down move between the rows of a table, keeping to the same button. */
export function attachRowKeys(rows) {
  rows.addEventListener("keydown", (event) => {
    const row = event.target.closest("tr");
    const next = { ArrowUp: row.previousElementSibling, ArrowDown: row.nextElementSibling }[event.key];
    if (!next) return;
    event.preventDefault();
    next.querySelectorAll("button")[[...row.querySelectorAll("button")].indexOf(event.target)]?.focus();
  });
}
