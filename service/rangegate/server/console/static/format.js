// Numbers and times as the operator reads them.

export const METRES_PER_NS = 0.299792458 / 2; // of range, for a nanosecond of two-way flight
export const NOTHING = "–";

export const TIME_UNITS = [["ms", 1e6], ["µs", 1e3], ["ns", 1], ["ps", 1e-3]];
export const LENGTH_UNITS = [["km", 1e3], ["m", 1], ["cm", 1e-2], ["mm", 1e-3]];

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The largest of the units that the magnitude reaches. */
export const unitFor = (magnitude, units) => units.find(([, size]) => Math.abs(magnitude) >= size) ?? units.at(-1);

export function fixed(value, decimals) {
  if (!Number.isFinite(value)) return NOTHING;
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) !== 0 ? `−${text}` : text;
}

export function signed(value, decimals) {
  const text = fixed(value, decimals);
  return Number(text) > 0 ? `+${text}` : text;
}

export const threeFigures = (value) => fixed(value, Math.abs(value) >= 99.95 ? 0 : Math.abs(value) >= 9.995 ? 1 : 2);

function inUnits(value, units) {
  if (!Number.isFinite(value)) return NOTHING;
  const [name, size] = unitFor(value, units);
  return `${threeFigures(value / size)} ${name}`;
}

export const flightTime = (ns) => inUnits(ns, TIME_UNITS);
export const length = (metres) => inUnits(metres, LENGTH_UNITS);
export const rate = (hz) => inUnits(hz, [["MHz", 1e6], ["kHz", 1e3], ["Hz", 1]]);
export const arcseconds = (angle) => `${threeFigures(angle)}″`;
export const count = (number) => (Number.isFinite(number) ? number.toLocaleString("en-US") : NOTHING);

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const clock = (unixS) => new Date(unixS * 1000).toISOString().slice(11, 19);
export const dateAndClock = (unixS) => new Date(unixS * 1000).toISOString().slice(0, 19).replace("T", " ");

/** A Date has no leap second, and takes one for the second before it. */
export const unixSeconds = (iso) => Date.parse(iso.replace(/(T\d\d:\d\d):60/, "$1:59")) / 1000;

export function duration(seconds) {
  const whole = Math.round(Math.abs(seconds));
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${String(whole % 60).padStart(2, "0")} s`;
  return `${Math.floor(whole / 3600)} h ${String(Math.floor(whole / 60) % 60).padStart(2, "0")} min`;
}

/** The smallest of 1, 2 or 5 times a power of ten that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

export function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.max(0, Math.floor(high / step) - first + 1) }, (_, k) => (first + k) * step);
}
