// Finding a patient, and one patient's treatments side by side.

import { getJson, patientUrl, postJson, url } from "./feed.js";
import { ask } from "./forms.js";
import { colour, plot } from "./plots.js";
import { fixed, signed } from "./readout.js";
import { chairName, day, element, fromTemplate, hoursAndMinutes, link, patientLink, redraw, row, timeOfDay } from "./words.js";

/** @typedef {Record<string, any>} Fields */

const EVERY_MS = 10000;
const ERASING_MS = 300000;
const PANELS = [
  { caption: "Systolic, mmHg: at the start, and lowest", tints: ["faint", "pressure"], fields: ["systolic_start_mmhg", "systolic_lowest_mmhg"], leastSpan: 60 },
  { caption: "Stroke volume at the start, ml", tints: ["volume"], fields: ["stroke_volume_start_ml"], leastSpan: 30 },
  { caption: "Stroke volume's change by the end, %", tints: ["volume"], fields: ["stroke_volume_change_pct"], leastSpan: 30 },
  { caption: "Fluid removed, ml", tints: ["text"], fields: ["fluid_removed_ml"], leastSpan: 1000 },
  { caption: "Measured PWV, m/s", tints: ["text"], fields: ["pwv_m_s"], leastSpan: 4 },
  { caption: "Weight, kg: before, and after", tints: ["faint", "text"], fields: ["weight_before_kg", "weight_after_kg"], leastSpan: 6 },
];

/** @param {HTMLElement} main */
export function searchView(main) {
  const root = fromTemplate("search");
  const [input, table] = [root.querySelector("[type=search]"), root.querySelector("form")];
  main.replaceChildren(root);
  input.oninput = async () => {
    const q = input.value;
    const found = await getJson(url(`api/patients?${new URLSearchParams({ q })}`));
    if (q !== input.value) return;
    const patientRow = (/** @type {Fields} */ own) => row([element("a", { href: patientLink(own.pseudonym) }, own.pseudonym), own.treatments, day(own.last)]);
    root.querySelector("tbody").replaceChildren(...(found ?? []).map(patientRow));
    root.querySelector(".note").textContent = found ? (found.length ? "" : "No such patient.") : "The history cannot be read.";
  };
  table.onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    const days = new URLSearchParams([...new FormData(table)].filter(([, value]) => value));
    element("a", { href: url(`api/treatments.csv?${days}`), download: "" }).click();
  };
  input.oninput();
  return { draw() {} };
}

/** @param {Fields} own */
function treatmentRow(own) {
  const change = own.stroke_volume_change_pct == null ? "–" : `${signed(own.stroke_volume_change_pct)} %`;
  const noLength = own.ended ? "–" : "not ended";
  const cells = [
    element("a", { href: link(own, own.id) }, `${day(own.started)}, ${timeOfDay(own.started)}`),
    chairName(own),
    own.minutes == null ? noLength : hoursAndMinutes(60 * own.minutes),
    [own.systolic_start_mmhg, own.systolic_lowest_mmhg, own.systolic_end_mmhg].map((mmhg) => fixed(mmhg)).join(" / "),
    own.hypotensions ? element("b", {}, `▼ ${own.hypotensions}`) : fixed(own.hypotensions),
    fixed(own.pauses),
    `${fixed(own.stroke_volume_start_ml)}${own.stroke_volume_start_ml == null || own.arteries_carried ? "" : " *"}`,
    change,
    fixed(own.pwv_m_s, 1),
    fixed(own.fluid_removed_ml),
    fixed(own.ultrafiltration_ml_kg_h, 1),
    fixed(own.saline_ml),
    `${fixed(own.weight_before_kg, 1)} / ${fixed(own.weight_after_kg, 1)}`,
  ];
  return row(cells, own.hypotensions ? "low" : "");
}

/**
 * @param {HTMLElement} main
 * @param {string} pseudonym
 */
export function patientView(main, pseudonym) {
  const root = fromTemplate("patient");
  const part = (/** @type {string} */ name) => root.querySelector(name);
  main.replaceChildren(root);
  part("h1").textContent = pseudonym;
  part(".table").href = url(`api/treatments.csv?${new URLSearchParams({ pseudonym })}`);
  part(".records").href = patientUrl(pseudonym, "/records.jsonl");
  const plots = PANELS.map(({ caption, tints, leastSpan }) => {
    const node = element("div");
    part(".trends").append(element("figure", {}, element("figcaption", {}, caption), node));
    const lines = tints.map((tint) => ({ stroke: colour(tint), width: 1, points: { show: true, size: 6, fill: colour(tint) } }));
    const time = (/** @type {number} */ at_s) => new Date(1000 * at_s).toLocaleDateString([], { day: "numeric", month: "short", year: "2-digit" });
    return plot(node, { height: 130, lines, leastSpan, time, isDays: true });
  });
  let [due, isClosed] = [0, false];

  part(".erase").onclick = async () => {
    if (!(await ask(root, `Erase every treatment of ${pseudonym}, here and on the chairs? It cannot be undone.`))) return;
    const reply = await postJson(patientUrl(pseudonym, "/erase"), {}, ERASING_MS);
    part(".erased").textContent = reply.accepted ? `✓ Erased ${reply.erased?.length ?? 0} treatments` : `✗ Not erased: ${reply.reason}`;
    due = 0;
  };

  async function draw() {
    if (performance.now() < due) return;
    due = performance.now() + EVERY_MS;
    const history = await getJson(patientUrl(pseudonym));
    if (isClosed) return;
    /** @type {Fields[]} */
    const [all, erasing] = [history?.treatments ?? [], history?.erasing.map(chairName) ?? []];
    const count = history ? `Treatments: ${all.length}.` : "The history cannot be read.";
    part(".note").textContent = erasing.length ? `${count} Still to be erased at: ${erasing.join(", ")}.` : count;
    part(".history").hidden = !all.length;
    redraw(part("tbody"), all, () => all.map(treatmentRow));
    const oldestFirst = all.filter((own) => own.ended).toReversed();
    PANELS.forEach(({ fields }, i) => plots[i].set(oldestFirst.map((own) => Date.parse(own.started) / 1000), ...fields.map((field) => oldestFirst.map((own) => own[field]))));
  }

  function close() {
    isClosed = true;
    plots.forEach((each) => each.close());
  }
  return { draw, close };
}
