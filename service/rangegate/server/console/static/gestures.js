// The mouse on the residual plot: the wheel zooms, a drag pans, and a click points at the track.

const DRAG_PIXELS = 5;
const POINTING_PIXELS = 6;
const WHEEL_NOTCH = 100;

/** `onPoint` gets the time, the residual from the prior, how far off the click may be, and whether Shift was held. */
export function attachGestures(plot, { onViewChange, onPoint }) {
  const { canvas } = plot.surface;
  let press = null;
  let wheeled = 0;

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !plot.axes?.holds(event.offsetX, event.offsetY)) return;
    canvas.setPointerCapture(event.pointerId);
    press = { x: event.offsetX, y: event.offsetY, inTime: false, inResidual: false };
  });

  canvas.addEventListener("pointermove", ({ offsetX: x, offsetY: y }) => {
    plot.pointer = { x, y };
    if (press && plot.axes) {
      // Each direction starts by itself, so that an upward drag does not stop the plot from following the present.
      press.inTime ||= Math.abs(x - press.x) > (press.inResidual ? 8 : 1) * DRAG_PIXELS;
      press.inResidual ||= Math.abs(y - press.y) > (press.inTime ? 8 : 1) * DRAG_PIXELS;
      if (press.inTime) {
        plot.view.panTime((press.x - x) / plot.axes.pixelsPerS);
        press.x = x;
      }
      if (press.inResidual) {
        plot.view.panResidual((y - press.y) / plot.axes.pixelsPerNs);
        press.y = y;
      }
      onViewChange();
    }
    plot.repaint();
  });

  canvas.addEventListener("pointerup", (event) => {
    const { axes, view } = plot;
    if (axes && press && !press.inTime && !press.inResidual) {
      const t = axes.timeAt(press.x);
      const residualNs = axes.residualAt(press.y) + view.referenceNs(t);
      onPoint({ t, residualNs, toleranceNs: POINTING_PIXELS / axes.pixelsPerNs, insist: event.shiftKey });
    }
    press = null;
  });

  canvas.addEventListener("pointercancel", () => (press = null));

  canvas.addEventListener("pointerleave", () => {
    plot.pointer = null;
    plot.repaint();
  });

  canvas.addEventListener(
    "wheel",
    (event) => {
      if (!plot.axes || event.ctrlKey) return;
      event.preventDefault();
      const turn = (event.deltaY || event.deltaX) * (event.deltaMode ? WHEEL_NOTCH / 3 : 1);
      if (event.shiftKey) {
        wheeled += turn;
        if (Math.abs(wheeled) < WHEEL_NOTCH) return;
        plot.view.stepSpan(Math.sign(wheeled));
        wheeled = 0;
      } else {
        plot.view.zoom(1.5 ** (turn / WHEEL_NOTCH), plot.axes.residualAt(event.offsetY));
      }
      onViewChange();
    },
    { passive: false },
  );
}
