// The banner that says how a chair is. Which alerts it names, and in what words, the server has decided.

import { hasTonometer, isStale, reason, staleWords, vitalsOf } from "./words.js";

/** @typedef {import("./words.js").Seat} Seat */
/** @typedef {{level?: string | null, is_unseen: boolean, text: string}} Banner */
/** @typedef {{alert: string, other_monitor: boolean, level: string, is_unseen: boolean, text: string}} Row */
/** @typedef {{live: Banner, stale: Banner, rows: Row[], hides_patient?: boolean, unanswered?: string | null}} Display */

/** @type {Record<string, string>} */
export const STARS = { high: "***", medium: "**", low: "*" };
/** @type {Banner} */
const BLANK = { is_unseen: false, text: "" };

/** @type {(seat: Seat) => Display} */
export const displayOf = (seat) => seat.status?.display ?? { live: BLANK, stale: BLANK, rows: [] };

/** @param {Seat} seat */
function quietWords(seat) {
  const [status, vitals] = [seat.status, vitalsOf(seat)];
  if (!status?.treatment) return "No treatment";
  if (vitals.pause_left_s != null) return "Paused";
  if (hasTonometer(seat) && vitals.pressure_quality !== "ok") return `No pressure: ${reason(vitals.pressure_quality ?? "settling")}`;
  if (!hasTonometer(seat) && status.sensors.includes("bcg") && vitals.bcg_quality !== "ok") return `No pulse rate: ${reason(vitals.bcg_quality ?? "settling")}`;
  if (status.pending?.length) return `Watching: ${status.pending[0].message}`;
  if (!hasTonometer(seat)) return "No alert. Pressure by cuff only";
  return vitals.model_quality === "ok" ? "✓ No alert" : `No stroke volume: ${reason(vitals.model_quality)}`;
}

/**
 * @param {Seat} seat
 * @returns {Banner}
 */
export function state(seat) {
  const { live, stale } = displayOf(seat);
  if (isStale(seat)) return { ...stale, level: stale.level ?? "stale", text: `${staleWords(seat)}\n${stale.text}`.trim() };
  if (live.level) return live;
  const pending = seat.status?.pending?.find((/** @type {{technical: boolean}} */ own) => !own.technical);
  return { level: pending ? "pending" : "quiet", is_unseen: false, text: pending ? `Watching: ${pending.message}` : quietWords(seat) };
}
