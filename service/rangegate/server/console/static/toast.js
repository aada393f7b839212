// A passing word to the operator. A popover lies above any open dialog.

import { byId } from "./dom.js";

let timer = 0;

export function tell(text, { failure = false } = {}) {
  const toast = byId("toast");
  toast.textContent = text;
  toast.classList.toggle("failure", failure);
  toast.hidePopover();
  toast.showPopover();
  clearTimeout(timer);
  timer = setTimeout(() => toast.hidePopover(), failure ? 10_000 : 4000);
}

/** Wraps an action so that its failure is shown. */
export const reporting = (action) => async (...given) => {
  try {
    await action(...given);
  } catch (error) {
    tell(error.message, { failure: true });
  }
};
