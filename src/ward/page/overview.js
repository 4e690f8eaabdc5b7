// A tile for each chair, as large as the screen allows.

import { chairUrl, getJson, keyOf } from "./feed.js";
import { show } from "./readout.js";
import { element, fromTemplate, hasTonometer, link, sorted } from "./words.js";

const ASPECT = 1.3;
const GAP = 10;
const NARROWEST = 300;
const SKETCH_EVERY_MS = 20000;

/** The columns and tile width that fill the screen best. Tiles that cannot all fit scroll. */
function layout(count, width, height) {
  const across = (columns) => (width - GAP * (columns - 1)) / columns;
  const fit = (columns) => Math.min(across(columns), (height / Math.ceil(count / columns) - GAP) * ASPECT);
  const best = Array.from({ length: count }, (_, i) => i + 1).reduce((a, b) => (fit(b) > fit(a) ? b : a), 1);
  if (fit(best) >= NARROWEST) return [best, fit(best)];
  const columns = Math.max(1, Math.floor(width / (NARROWEST + GAP)));
  return [columns, across(columns)];
}

/** Draws one quantity over the whole treatment, with its baseline dashed. */
function drawSketch(svg, times, values, baseline, leastSpan) {
  const known = [...values, baseline].filter((value) => value != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const y = (value) => (10 - (20 * (value - (low + high) / 2)) / Math.max(high - low, leastSpan)).toFixed(1);
  const x = (i) => ((100 * times[i]) / times.at(-1)).toFixed(1);
  const step = times.at(-1) / times.length;
  const joins = (i) => values[i - 1] != null && times[i] - times[i - 1] < 4 * step;
  const [level, line] = svg.children;
  line.setAttribute("d", values.map((value, i) => (value == null ? "" : `${joins(i) ? "L" : "M"}${x(i)} ${y(value)}`)).join(""));
  level.setAttribute("d", baseline == null ? "" : `M0 ${y(baseline)}H100`);
}

async function refreshSketch(tile, seat) {
  const treatment = seat.status?.treatment;
  const isNew = tile.treatment !== treatment?.id;
  if (!isNew && performance.now() < tile.due) return;
  if (isNew) tile.node.querySelectorAll("path").forEach((path) => path.removeAttribute("d"));
  Object.assign(tile, { treatment: treatment?.id, due: performance.now() + SKETCH_EVERY_MS });
  const trend = treatment && (await getJson(chairUrl(seat, `treatments/${encodeURIComponent(treatment.id)}/sketch`)));
  if (tile.treatment !== treatment?.id) return;
  // The ward may still be catching up with the chair.
  if (!trend || trend.treatment_s.at(-1) < (seat.vitals?.treatment_s ?? 0) * 0.9) tile.due = performance.now() + 3000;
  if (!trend) return;
  const [pressure, volume] = tile.node.querySelectorAll("svg");
  drawSketch(pressure, trend.treatment_s, hasTonometer(seat) ? trend.systolic_mmhg : trend.cuff_systolic_mmhg, treatment.baseline.systolic_mmhg, 40);
  drawSketch(volume, trend.treatment_s, trend.stroke_volume_change_pct, treatment.baseline.stroke_volume_ml && 0, 30);
}

export function overview(main) {
  const grid = element("div", { className: "overview" });
  const tiles = new Map();
  main.replaceChildren(grid);

  function draw() {
    const seats = sorted();
    const nodes = seats.map((seat) => {
      if (!tiles.has(keyOf(seat))) tiles.set(keyOf(seat), { node: Object.assign(fromTemplate("tile"), { href: link(seat) }), due: 0 });
      const tile = tiles.get(keyOf(seat));
      const { level } = show(tile.node, seat);
      for (const name of ["high", "medium"]) tile.node.classList.toggle(name, level === name);
      refreshSketch(tile, seat);
      return tile.node;
    });
    if (nodes.length !== grid.children.length || nodes.some((node, i) => node !== grid.children[i])) grid.replaceChildren(...nodes);
    const [columns, width] = layout(seats.length, grid.clientWidth, innerHeight - grid.offsetTop - 4);
    grid.style.setProperty("--columns", columns);
    grid.style.setProperty("--width", `${width}px`);
  }
  return { draw };
}
