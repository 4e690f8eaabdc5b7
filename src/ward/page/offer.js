// What the history knows of the patient in a chair, and the panel in which staff confirm it for this treatment.

import { getJson, keyOf, patientUrl, url } from "./feed.js";
import { element, redraw } from "./words.js";

/** @typedef {Record<string, any>} Fields */
/** @typedef {{treatments: number, measured: number, hypotensive: number, offer: Fields | null, like?: string}} Recall */

const RECALL_EVERY_MS = 30000;
/** @type {Record<string, string>} */
const LIMITS = {
  nadir90: "SYS under", systolic_high: "SYS over", diastolic_high: "DIA over", pressure_fall: "SYS down by",
  pulse_low: "pulse under", pulse_high: "pulse over", stroke_volume_fall: "SV down by %",
};
/** @type {(parts: unknown[]) => string} */
const listed = (parts) => parts.filter(Boolean).join(", ");
/** @type {{fields: string[], words: (offer: Fields) => string}[]} */
const PARTS = [
  {
    fields: ["age_y", "sex", "height_cm", "weight_kg"],
    words: (own) => listed([{ f: "Female", m: "Male" }[own.sex], own.age_y && `${Math.floor(own.age_y)} years`, own.height_cm && `${own.height_cm} cm`, own.weight_kg && `${own.weight_kg} kg`]),
  },
  { fields: ["limits"], words: (own) => listed(Object.entries(own.limits).map(([kind, limit]) => `${LIMITS[kind] ?? kind} ${limit}`)) },
  { fields: ["dry_weight_kg", "planned_min"], words: (own) => listed([own.dry_weight_kg && `Dry weight ${own.dry_weight_kg} kg`, own.planned_min && `${own.planned_min} min planned`]) },
  { fields: ["arteries"], words: (own) => (own.arteries ? "Arteries, so that stroke volume compares with earlier treatments" : "") },
];

/** @type {Map<string, {whose: string, due: number, recall: Recall | null}>} */
const recalls = new Map();
/** The treatments and pseudonyms whose offer was turned down at this screen. */
const declined = new Set();

/**
 * @param {Fields} treatment
 * @returns {Promise<Recall | null>}
 */
async function fetchRecall({ id, pseudonym }) {
  const recall = await getJson(patientUrl(pseudonym, `/recall?${new URLSearchParams({ treatment: id })}`));
  if (recall?.treatments !== 0) return recall;
  /** @type {Fields[]} */
  const found = (await getJson(url(`api/patients?${new URLSearchParams({ q: pseudonym })}`))) ?? [];
  return { ...recall, like: found.find((own) => own.pseudonym !== pseudonym && own.pseudonym.toLowerCase() === pseudonym.toLowerCase())?.pseudonym };
}

/**
 * What is known of the patient who is now named in a chair. It is asked for as needed, and is never the last patient's.
 * @param {import("./words.js").Seat} seat
 */
export function recallOf(seat) {
  const treatment = seat.status?.treatment;
  if (!treatment?.pseudonym) return null;
  const [whose, last] = [`${treatment.id} ${treatment.pseudonym}`, recalls.get(keyOf(seat))];
  const known = last?.whose === whose ? last : { whose, due: 0, recall: null };
  recalls.set(keyOf(seat), known);
  if (performance.now() >= known.due) {
    known.due = performance.now() + RECALL_EVERY_MS;
    fetchRecall(treatment).then((recall) => (known.recall = recall));
  }
  return known.recall;
}

/**
 * Draws the offer, or what was taken over, or that the patient is new.
 * @param {HTMLElement} panel
 * @param {import("./words.js").Seat} seat
 * @param {(command: Fields) => Promise<boolean>} send
 */
export function drawOffer(panel, seat, send) {
  const { id, pseudonym, carried } = seat.status?.treatment ?? {};
  const [recall, whose] = [recallOf(seat), `${id} ${pseudonym}`];
  const offer = carried || declined.has(whose) ? null : recall?.offer;
  const parts = PARTS.filter(({ words }) => (carried ?? offer) && words(carried ?? offer));
  const words = parts.map((part) => part.words(carried ?? offer));
  /** @type {(name: string, onclick: () => unknown) => HTMLElement} */
  const button = (name, onclick) => element("button", { onclick }, name);

  function build() {
    if (carried) return [element("p", {}, `From earlier treatments: ${words.join("; ") || "nothing is left"}.`), button("Take back", () => send({ command: "take_back", treatment: id }))];
    if (recall?.treatments === 0) return [element("p", {}, `${pseudonym} has no earlier treatment.${recall.like ? ` ${recall.like} has: is the code right?` : ""}`)];
    if (!offer) return [];
    const boxes = parts.map(() => element("input", { type: "checkbox", checked: true }));
    const confirm = () => {
      const fields = parts.filter((_, i) => boxes[i].checked).flatMap((part) => part.fields);
      if (!fields.length) return declined.add(whose);
      return send({ command: "carry_over", treatment: id, pseudonym, offer: Object.fromEntries(["from", ...fields].map((name) => [name, offer[name]])) });
    };
    return [
      element("h2", {}, `${pseudonym} has been here before. Is this the same patient?`),
      ...boxes.map((box, i) => element("label", {}, box, words[i])),
      element("div", { className: "choices" }, button("Yes, use these", confirm), button("Do not use", () => declined.add(whose))),
    ];
  }
  redraw(panel, [whose, Boolean(carried), offer?.from, words, recall?.treatments === 0, recall?.like], build);
  panel.classList.toggle("open", Boolean(offer));
}
