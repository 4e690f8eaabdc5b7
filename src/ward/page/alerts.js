// What a chair's alerts come to: the one line on its tile, and the calls that the whole page makes.

import { isLost, server } from "./feed.js";
import { alertsOf, chairName, hasTonometer, isStale, link, reason, sorted, staleWords, vitalsOf } from "./words.js";

/** @typedef {import("./words.js").Seat} Seat */
/** @typedef {import("./words.js").Alert} Alert */
/** @typedef {{key: string, level: string, text: string, detail: string, isEscalated: boolean, href?: string}} Call */

/** @type {Record<string, string>} */
export const STARS = { high: "***", medium: "**", low: "*" };
/** @type {Record<string, string>} */
const DRIVERS = { output: "output fell", resistance: "resistance fell", both: "output and resistance fell" };

/** @type {(alert: Alert) => boolean} */
export const isUnseen = (alert) => alert.state === "raised";

/**
 * An alert in words. Its kind is never looked at, so a later release's shows like any other.
 * @param {Alert} alert
 * @param {string} separator
 */
export function alertWords(alert, separator = ": ") {
  const cause = alert.over ? "now over" : DRIVERS[alert.driver ?? ""];
  return `${STARS[alert.priority]} ${alert.message}${cause ? separator + cause : ""}`;
}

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
 * The one line that says how a chair is.
 * @param {Seat} seat
 * @returns {{level: string, text: string, isUnseen: boolean}}
 */
export function state(seat) {
  const alerts = alertsOf(seat);
  const [first, unseen] = [alerts[0], alerts.find(isUnseen)];
  if (isStale(seat)) {
    const shown = unseen ?? first;
    const isCause = shown?.alert === "name_clash" || shown?.alert === "monitor_offline";
    const last = shown && !isCause ? `\nLast: ${STARS[shown.priority]} ${shown.message}` : "";
    return { level: unseen?.priority ?? "stale", isUnseen: Boolean(unseen), text: staleWords(seat) + last };
  }
  const pending = seat.status?.pending?.find((/** @type {{technical: boolean}} */ own) => !own.technical);
  if (!first) return { level: pending ? "pending" : "quiet", isUnseen: false, text: pending ? `Watching: ${pending.message}` : quietWords(seat) };
  // What nobody has seen must not hide behind what has been acknowledged.
  if (unseen && unseen !== first) {
    return { level: first.priority, isUnseen: true, text: `Seen ${alertWords({ ...first, driver: null })}\nNEW ${alertWords({ ...unseen, driver: null })}` };
  }
  const more = alerts.length > 1 ? `, ${alerts.length - 1} more` : "";
  // A tile has no room for the cause beside both of these.
  const words = alertWords(!unseen && more ? { ...first, driver: null } : first, "\n");
  return { level: first.priority, isUnseen: Boolean(unseen), text: words + (unseen ? "" : ", seen") + more };
}

/**
 * Everything that nobody has answered, the most urgent first. Silence calls too.
 * @returns {Call[]}
 */
export function calls() {
  const isCutOff = isLost() || !(server.broker || server.bedside);
  const all = sorted().flatMap((seat) => {
    const [name, href] = [chairName(seat), link(seat)];
    const own = alertsOf(seat).filter(isUnseen).map((alert) => ({
      key: `${href} ${alert.alert}`,
      level: alert.priority,
      text: `${STARS[alert.priority]} ${name}`,
      detail: alert.message,
      // A chair that is gone cannot say that its time is up.
      isEscalated: Boolean(alert.escalated) || (isStale(seat) && alert.priority === "high"),
      href,
    }));
    const isSilent = !isCutOff && seat.vitals && seat.status?.online && seat.status.treatment && isStale(seat);
    return isSilent ? [...own, { key: `${href} silent`, level: "medium", text: `** ${name}`, detail: "No data", isEscalated: false, href }] : own;
  });
  const cutOff = isCutOff ? [{ key: "connection", level: "medium", text: "", detail: "No connection", isEscalated: false }] : [];
  const rank = (/** @type {Call} */ call) => 2 * Object.keys(STARS).indexOf(call.level) - Number(call.isEscalated);
  return [...all, ...cutOff].sort((a, b) => rank(a) - rank(b));
}
