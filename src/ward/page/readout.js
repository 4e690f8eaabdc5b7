// Writes a chair's numbers into a tile or into its page. A stale number is not shown at all.

import { displayOf, state } from "./alerts.js";
import { recallOf } from "./offer.js";
import { chairName, dress, hasTonometer, hoursAndMinutes, isStale, minutesAndSeconds, reason, vitalsOf } from "./words.js";

/** With a hypotension in this many of twelve treatments, the next has one more than a third of the time. */
const PRONE = 4;
/** @type {Record<string, string>} */
const PWV_SOURCES = { entered: "as entered", bcg: "from the BCG", age: "from age, not measured" };

/** @type {(value: number | undefined, decimals?: number) => string} */
export const fixed = (value, decimals = 0) => (value == null ? "–" : value.toFixed(decimals));
/** @type {(age_s: number) => string} */
const ago = (age_s) => (age_s < 60 ? "just now" : `${Math.floor(age_s / 60)} min ago`);

/** @type {(percent: number) => string} */
export const signed = (percent) => `${Math.round(percent) < 0 ? "−" : Math.round(percent) > 0 ? "+" : ""}${Math.abs(Math.round(percent))}`;

/**
 * The slots of the change in stroke volume. It gets an arrow only if its whole interval is on one side,
 * and says so if it comes from the chair's sensor alone.
 * @param {Record<string, any>} now
 */
function changes({ stroke_volume_change_pct: percent, stroke_volume_change_low_pct: low, stroke_volume_change_high_pct: high, stroke_volume_change_source: source }) {
  const changeLabel = source === "bcg" ? "SV, BCG only" : "SV from start";
  if (percent == null) return { changeLabel, change: "–", changeInterval: "" };
  const arrow = (high ?? Math.round(percent)) < 0 ? "▼" : (low ?? Math.round(percent)) > 0 ? "▲" : null;
  return {
    changeLabel,
    change: arrow ? `${arrow}${Math.abs(Math.round(percent))}%` : `${signed(percent)}%`,
    changeInterval: low == null ? "" : `${signed(low)} to ${signed(high)}`,
  };
}

/**
 * The slots of the pressure. Where there is no tonometer, the cuff's reading takes its place.
 * @param {Record<string, any>} now
 * @param {boolean} isContinuous
 */
function pressures(now, isContinuous) {
  const cuff = now.cuff_age_s == null ? null : `${fixed(now.cuff_systolic_mmhg)}/${fixed(now.cuff_diastolic_mmhg)}`;
  if (!isContinuous) return { pressureLabel: cuff ? `Cuff, ${ago(now.cuff_age_s)}` : "Cuff", pressure: cuff ?? "–", mean: "", cuff: "", calibration: "" };
  return {
    pressureLabel: "Pressure mmHg",
    pressure: now.systolic_mmhg == null ? "–" : `${fixed(now.systolic_mmhg)}/${fixed(now.diastolic_mmhg)}`,
    mean: now.mean_mmhg == null ? "" : `mean ${fixed(now.mean_mmhg)}`,
    cuff: cuff ? `Cuff ${cuff}, ${ago(now.cuff_age_s)}` : "",
    calibration: now.calibration_age_s == null ? "" : `Calibrated ${ago(now.calibration_age_s)}`,
  };
}

/**
 * The slots of the dialysis itself, and of the patient's earlier treatments.
 * @param {Record<string, any>} now
 * @param {Record<string, any> | undefined} treatment
 * @param {import("./offer.js").Recall | null} recall
 */
function dialysis({ fluid_removed_ml: removed, time_left_s: left, ultrafiltration_ml_kg_h: rate }, treatment, recall) {
  const litres = (/** @type {number} */ ml) => (ml / 1000).toFixed(1);
  const ofGoal = treatment?.goal_ml == null ? "" : ` of ${litres(treatment.goal_ml)}`;
  const timeLeft = left == null ? "–" : hoursAndMinutes(left + 59);
  return {
    fluid: [removed != null && `${litres(removed)}${ofGoal} l`, left != null && `${timeLeft} left`].filter(Boolean).join(", "),
    removed: fixed(removed),
    goal: [treatment?.goal_ml != null && `of ${treatment.goal_ml}`, treatment?.saline_ml && `saline ${treatment.saline_ml}`].filter(Boolean).join(", "),
    rate: fixed(rate, 1),
    timeLeft,
    risk: recall?.measured ? `Past hypotension ${recall.hypotensive} of ${recall.measured}` : "",
  };
}

/**
 * Fills every `data-show` slot under `root`, and returns the chair's line.
 * @param {Element} root
 * @param {import("./words.js").Seat} seat
 */
export function show(root, seat) {
  const now = vitalsOf(seat);
  const treatment = seat.status?.treatment;
  const recall = recallOf(seat);
  /** @type {(name: string, quality?: string) => string} */
  const caption = (name, quality) => (quality && quality !== "ok" ? `${name}: ${reason(quality)}` : name);
  const facts = [[treatment?.sex?.toUpperCase(), ""], [treatment?.age_y && Math.floor(treatment.age_y), " y"], [treatment?.height_cm, " cm"], [treatment?.weight_kg, " kg"]];
  const line = state(seat);
  /** @type {Record<string, string>} */
  const words = {
    chair: chairName(seat),
    patient: treatment && !(root.matches(".tile") && displayOf(seat).hides_patient) ? (treatment.pseudonym ?? "unnamed") : "",
    duration: now.treatment_s == null ? "" : hoursAndMinutes(now.treatment_s),
    whose: `${chairName(seat)} ${treatment?.pseudonym ?? ""}`,
    ...dialysis(now, treatment, recall),
    state: line.text,
    pause: now.pause_left_s == null ? "" : `PAUSED ${minutesAndSeconds(now.pause_left_s)}: no lost-pulse alert`,
    ...pressures(now, hasTonometer(seat)),
    pulse: fixed(now.pulse_rate_bpm),
    rhythm: now.irregular ? "irregular" : "",
    volume: fixed(now.stroke_volume_ml),
    interval: now.stroke_volume_ml == null ? "" : `${fixed(now.stroke_volume_low_ml)} to ${fixed(now.stroke_volume_high_ml)}`,
    ...changes(now),
    output: fixed(now.cardiac_output_l_min, 1),
    pwv: fixed(now.pwv_m_s, 1),
    pwvInterval: now.pwv_low_m_s == null ? "" : `${fixed(now.pwv_low_m_s, 1)} to ${fixed(now.pwv_high_m_s, 1)}`,
    pwvSource: PWV_SOURCES[now.pwv_source] ?? now.pwv_source ?? "",
    breaths: fixed(now.breathing_rate_per_min),
    variation: now.pulse_pressure_variation_pct == null ? "–" : `${fixed(now.pulse_pressure_variation_pct)} / ${fixed(now.stroke_volume_variation_pct)}`,
    variationNote: now.variation_quality === "ok" ? (treatment?.ventilated ? "ventilated" : "valid only if ventilated") : (reason(now.variation_quality) ?? ""),
    pressureCaption: caption("Pressure", now.pressure_quality),
    bcgCaption: caption("Ballistocardiogram", now.bcg_quality),
    ultrafiltration: treatment?.ultrafiltration_ml_h == null ? "" : `now ${treatment.ultrafiltration_ml_h} ml/h`,
    facts: facts.filter(([value]) => value != null).map((fact) => fact.join("")).join(", "),
    ownLimits: Object.keys(treatment?.limits ?? {}).length ? "Own limits" : "",
  };
  for (const slot of root.querySelectorAll("[data-show]")) {
    const text = words[slot.getAttribute("data-show") ?? ""];
    if (slot.textContent !== text) slot.textContent = text;
  }
  const [banner, lines] = [dress(root.querySelector(".state"), line.level, line.is_unseen), line.text.split("\n")];
  banner.classList.toggle("lines", lines.length > 1);
  banner.style.setProperty("--lines", lines.length);
  banner.style.setProperty("--letters", Math.max(...lines.map((own) => own.length)));
  root.classList.toggle("ventilated", Boolean(treatment?.ventilated));
  root.classList.toggle("prone", (recall?.hypotensive ?? 0) >= PRONE);
  root.classList.toggle("stale", isStale(seat));
  return line;
}
