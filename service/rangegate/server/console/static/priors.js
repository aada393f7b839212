// Loading priors, by dropping files on the page or choosing them. The service keeps them, for every console.

import { byId } from "./dom.js";
import { post } from "./service.js";
import { reporting, tell } from "./toast.js";

export function attachPriors(onLoaded) {
  const load = async (files) => {
    const [loaded, refused] = [[], []];
    for (const file of files) {
      try {
        const prior = await post(`v1/priors?${new URLSearchParams({ name: file.name })}`, file);
        loaded.push([`Loaded ${prior.name}.`, ...prior.notes].join(" "));
      } catch (error) {
        refused.push(error.message);
      }
    }
    if (files.length) tell([...refused, ...loaded].join(" · "), { failure: refused.length > 0 });
    if (loaded.length) await reporting(onLoaded)();
  };

  const chooser = byId("file");
  byId("load").addEventListener("click", () => chooser.click());
  chooser.addEventListener("change", () => {
    load([...chooser.files]);
    chooser.value = ""; // or the same file could not be chosen twice
  });

  const hint = byId("drop-hint");
  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    hint.showPopover();
  });
  document.addEventListener("dragleave", (event) => event.relatedTarget || hint.hidePopover());
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    hint.hidePopover();
    load([...event.dataTransfer.files]);
  });
}
