// What every view says of a chair, and how it makes nodes. Text only ever enters the page as text.

import { STALE_S, age_s, chairs } from "./feed.js";

/** @typedef {{ward: string, chair: string, status?: Record<string, any>, vitals?: Record<string, any>, measured_s?: number}} Seat */

const REASONS = {
  absent: "sensor off", settling: "settling", no_pulse: "no pulse found", motion: "movement",
  uncalibrated: "needs a cuff reading", cuff_inflated: "cuff inflating", out_of_range: "out of range",
  flush: "line flushing", damped: "signal damped", inverted: "signal upside down",
  vibration: "machine vibration", poor_fit: "unusual pulse shape", irregular: "irregular rhythm",
  no_breathing: "no breathing seen", few_beats: "too few beats a breath", clipped: "pulse clipped",
  ringing: "line rings",
};

export const reason = (quality) => REASONS[quality] ?? quality?.replaceAll("_", " ");
export const minutesAndSeconds = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
export const timeOfDay = (time) => new Date(time).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
export const hoursAndMinutes = (seconds) => `${Math.floor(seconds / 3600)} h ${String(Math.floor(seconds / 60) % 60).padStart(2, "0")}`;
export const day = (time) => new Date(time).toLocaleDateString([], { dateStyle: "medium" });
export const patientLink = (pseudonym) => `#patients/${encodeURIComponent(pseudonym)}`;
export const link = (seat, treatment) => `#/${[seat.ward, seat.chair, treatment].filter(Boolean).map(encodeURIComponent).join("/")}`;
export const isStale = (seat) => age_s(seat) > STALE_S || seat.status?.online === false || Boolean(seat.status?.name_clash);
export const hasTonometer = (seat) => !seat.status?.sensors?.length || seat.status.sensors.includes("pressure");
export const sorted = () =>
  [...chairs.values()].sort((a, b) => `${a.ward} ${a.chair}`.localeCompare(`${b.ward} ${b.chair}`, undefined, { numeric: true }));

/** A chair's numbers, if they are live and are the named patient's. */
export function vitalsOf(seat) {
  const [named, measured] = [seat.status?.treatment?.id, seat.vitals?.treatment];
  return isStale(seat) || (named && measured && named !== measured) ? {} : seat.vitals;
}

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** A table's row of texts or nodes. */
export const row = (cells, className = "") => element("tr", { className }, ...cells.map((cell) => element("td", {}, cell)));

export const fromTemplate = (id) => document.getElementById(id).content.firstElementChild.cloneNode(true);

/** Replaces a node's children only when `model` has changed, so that a finger on a button stays on it. */
export function redraw(node, model, build) {
  const key = JSON.stringify(model);
  if (node.drawn !== key) node.replaceChildren(...build());
  node.drawn = key;
}

export function chairName(seat) {
  const hasWards = [...chairs.values()].some((other) => other.ward !== seat.ward);
  return hasWards ? `${seat.ward} ${seat.chair}` : /^\d/.test(seat.chair) ? `Chair ${seat.chair}` : seat.chair;
}

/** Gives a node the look of an alert, or of another level. */
export function dress(node, level, isUnseen = false) {
  node.dataset.level = level;
  node.classList.toggle("unseen", isUnseen);
  return node;
}

export function staleWords(seat) {
  if (seat.status?.name_clash) return "TWO MONITORS HAVE THIS NAME";
  const age = age_s(seat);
  const since = age === Infinity ? "" : age < 120 ? ` for ${Math.floor(age)} s` : ` for ${Math.floor(age / 60)} min`;
  return seat.status?.online === false ? "MONITOR OFFLINE" : `NO DATA${since}`;
}
