// The dark and the night theme, and their colours for the canvases.

import { setPressed } from "./dom.js";

const NAMES = "well panel line grid text muted faint accent warn noise clustered accepted retracted gate sun mono sans";

export const palette = {};

function apply(theme) {
  document.documentElement.dataset.theme = theme;
  const style = getComputedStyle(document.documentElement);
  for (const name of NAMES.split(" ")) palette[name] = style.getPropertyValue(`--${name}`).trim();
  setPressed("night", theme === "night");
}

export function restoreTheme() {
  apply(localStorage.getItem("theme") === "night" ? "night" : "dark");
}

export function toggleTheme() {
  localStorage.setItem("theme", document.documentElement.dataset.theme === "night" ? "dark" : "night");
  restoreTheme();
}
