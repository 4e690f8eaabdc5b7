// One treatment's record: its trends, events and downloads, and the list of the chair's other treatments.

import { chairUrl, getJson } from "./feed.js";
import { colour, plot } from "./plots.js";
import { day, element, link, patientLink, redraw, timeOfDay } from "./words.js";

/** A line is broken where records are further apart than this. */
const GAP_S = 90;
const DOWNLOADS = { report: "Report", csv: "CSV", edf: "Signals (EDF+)", fhir: "FHIR" };
const PANELS = [
  { caption: "Pressure, mmHg: systolic, mean, diastolic; ● cuff", hasCuffs: true, tint: "pressure", fields: ["systolic_mmhg", "mean_mmhg", "diastolic_mmhg"], leastSpan: 60 },
  { caption: "Stroke volume, ml, with its 90 % interval", tint: "volume", fields: ["stroke_volume_high_ml", "stroke_volume_low_ml", "stroke_volume_ml"], hasBand: true, leastSpan: 30 },
  { caption: "Pulse, a minute", tint: "pulse", fields: ["pulse_rate_bpm"], leastSpan: 30 },
  { caption: "Cardiac output, l/min", tint: "text", fields: ["cardiac_output_l_min"], leastSpan: 2 },
  { caption: "Resistance, dyn·s/cm⁵", tint: "text", fields: ["resistance_dyn_s_cm5"], leastSpan: 600 },
  { caption: "Measured PWV, m/s, with its 90 % interval", tint: "text", fields: ["pwv_high_m_s", "pwv_low_m_s", "pwv_m_s"], hasBand: true, leastSpan: 4 },
  { caption: "Breaths a minute", tint: "text", fields: ["breathing_rate_per_min"], leastSpan: 12 },
  { caption: "Pulse pressure variation, %", isOfVentilated: true, tint: "text", fields: ["pulse_pressure_variation_pct"], leastSpan: 12 },
];

const dated = (treatment) =>
  `${day(treatment.started)}, ${timeOfDay(treatment.started)} to ` +
  `${treatment.ended ? timeOfDay(treatment.ended) : "now"}, ${treatment.pseudonym ?? "unnamed"}`;

export function recordView(root, address, voidEntry) {
  const part = (name) => root.querySelector(`.${name}`);
  let marks = [];
  let turn = 0;

  function drawMarks(chart) {
    const { ctx, bbox } = chart;
    ctx.save();
    Object.assign(ctx, { fillStyle: colour("medium"), font: `${13 * devicePixelRatio}px system-ui`, textBaseline: "top" });
    for (const { at_s, number } of marks) {
      const x = Math.max(bbox.left, Math.min(chart.valToPos(at_s, "x", true), bbox.left + bbox.width));
      const side = x < bbox.left + bbox.width / 2 ? 1 : -1;
      ctx.textAlign = side > 0 ? "left" : "right";
      ctx.globalAlpha = 0.45;
      ctx.fillRect(x, bbox.top, devicePixelRatio, bbox.height);
      ctx.globalAlpha = 1;
      ctx.fillText(number, x + 3 * side, bbox.top + ((number - 1) % 3) * 14 * devicePixelRatio);
    }
    ctx.restore();
  }

  const plots = PANELS.map(({ caption, tint, fields, hasBand, hasCuffs, isOfVentilated, leastSpan }) => {
    const node = element("div");
    part("trends").append(element("figure", { className: isOfVentilated ? "if-ventilated" : "" }, element("figcaption", {}, caption), node));
    const lines = fields.map((_, i) => ({ stroke: hasBand && i < 2 ? "transparent" : colour(tint) }));
    const dots = { stroke: colour("text"), paths: () => null, points: { show: true, size: 8, fill: colour("text") } };
    if (hasCuffs) lines.push(dots, dots);
    const bands = hasBand ? [{ series: [1, 2], fill: `${colour(tint)}30` }] : [];
    return plot(node, { height: 150, lines, bands, leastSpan, time: (at_s) => timeOfDay(1000 * at_s), draw: drawMarks });
  });

  const byFluid = element("div");
  const caption = element("figcaption", {}, "Stroke volume from the start, %, against fluid removed");
  part("trends").children[1].after(element("figure", { className: "by-fluid" }, caption, byFluid));
  const dots = { stroke: colour("volume"), paths: () => null, points: { show: true, size: 4, fill: colour("volume") } };
  const fluidPlot = plot(byFluid, { height: 150, lines: [dots], leastSpan: 30, amount: (ml) => `${ml} ml` });

  function showChart(chart) {
    const { treatment, trend, happenings, cuffs } = chart ?? { trend: { treatment_s: [] }, happenings: [], cuffs: [] };
    const start_s = Date.parse(treatment?.started) / 1000;
    marks = [];
    const rows = happenings.map(({ treatment_s, time, sort, text, entry }) => {
      const number = sort === "routine" ? "" : marks.push({ at_s: start_s + treatment_s, number: marks.length + 1 });
      return [sort, String(number), timeOfDay(time ?? 1000 * (start_s + treatment_s)), text, treatment.ended ? null : entry];
    });
    redraw(part("happenings"), rows, () =>
      rows.toReversed().map(([className, number, time, text, entry]) => {
        const button = entry ? [element("button", { className: "staff", onclick: () => voidEntry(treatment.id, entry, text) }, "Void")] : [];
        return element("li", { className }, element("b", {}, number), element("time", {}, time), element("span", {}, text), ...button);
      }),
    );
    // A row without values breaks the lines at each gap.
    const times = trend.treatment_s;
    const slots = times.flatMap((second, i) => (second - times[i - 1] > GAP_S ? [[second - 1, -1], [second, i]] : [[second, i]]));
    const value = (field, i) => (field.startsWith("pwv") && trend.pwv_source[i] === "age" ? null : (trend[field][i] ?? null));
    // A cuff reading has a row of its own, whose undefined values break no line.
    const withCuffs = [...slots, ...cuffs.map((cuff) => [cuff.treatment_s + 0.5, null, cuff])].sort((a, b) => a[0] - b[0]);
    PANELS.forEach(({ fields, hasCuffs }, panel) => {
      const own = hasCuffs ? withCuffs : slots;
      const lines = fields.map((field) => own.map(([, i, cuff]) => (cuff ? undefined : value(field, i))));
      const dots = (hasCuffs ? ["systolic_mmhg", "diastolic_mmhg"] : []).map((field) => own.map(([, , cuff]) => cuff?.[field] ?? null));
      plots[panel].set(own.map(([second]) => start_s + second), ...lines, ...dots);
    });
    const pairs = times.map((_, i) => [trend.fluid_removed_ml[i], trend.stroke_volume_change_pct[i]]).filter((pair) => !pair.includes(null));
    pairs.sort((a, b) => a[0] - b[0]);
    fluidPlot.set(pairs.map(([ml]) => ml), pairs.map(([, percent]) => percent));
    part("by-fluid").hidden = !pairs.length;
    part("if-ventilated").hidden = !treatment?.ventilated;
    part("trends").hidden = !treatment;
    const pseudonym = treatment?.pseudonym;
    redraw(part("others"), pseudonym ?? null, () => (pseudonym ? [element("a", { href: patientLink(pseudonym) }, `All treatments of ${pseudonym}`)] : []));
    part("heading").textContent = treatment ? `${treatment.ended ? "Past treatment" : "This treatment"}: ${dated(treatment)}` : "No treatment to show";
    const files = treatment ? Object.entries(DOWNLOADS) : [];
    redraw(part("downloads"), treatment?.id ?? null, () =>
      files.map(([format, name]) =>
        element("a", { href: chairUrl(address, `treatments/${encodeURIComponent(treatment.id)}/download/${format}`), target: "_blank" }, name),
      ),
    );
  }

  /** Fetches and shows the treatment with this id. The last patient's record goes at once. */
  async function load(id, isNew) {
    if (isNew) showChart(null);
    const ownTurn = ++turn;
    const [chart, all] = await Promise.all([id && getJson(chairUrl(address, `treatments/${encodeURIComponent(id)}`)), getJson(chairUrl(address, "treatments"))]);
    if (ownTurn !== turn) return;
    if (chart) showChart(chart);
    if (all) redraw(part("past"), all.map(dated), () => all.map((one) => element("li", {}, element("a", { href: link(address, one.ended && one.id) }, dated(one)))));
  }

  return {
    load,
    close() {
      turn++;
      [...plots, fluidPlot].forEach((each) => each.close());
    },
  };
}
