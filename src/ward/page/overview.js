// A tile for each chair, as large as the screen allows.

import { chairUrl, getJson, keyOf } from "./feed.js";
import { show } from "./readout.js";
import { element, fromTemplate, hasTonometer, link, sorted } from "./words.js";

/** The width and height that a tile needs, in its own unit: with its trends below the numbers, and beside them. */
const SHAPES = { tall: [100, 82], wide: [130, 71] };
const GAP = 10;
const NARROWEST = 300;
const SKETCH_EVERY_MS = 20000;

/** The columns, and the tiles' height, shape and unit, that give the largest numbers. Tiles that cannot all fit scroll. */
function layout(count, width, height) {
  const share = (length, parts) => (length - GAP * (parts - 1)) / parts;
  const choices = Array.from({ length: Math.max(count, 1) }, (_, i) => i + 1).flatMap((columns) =>
    Object.entries(SHAPES).map(([shape, [across, down]]) => {
      const tileHeight = share(height, Math.ceil(Math.max(count, 1) / columns));
      return { columns, tileHeight, shape, unit: Math.min(share(width, columns) / across, tileHeight / down) };
    }),
  );
  const best = choices.reduce((a, b) => (b.unit > a.unit ? b : a));
  if (100 * best.unit >= NARROWEST) return best;
  const columns = Math.max(1, Math.floor(width / (NARROWEST + GAP)));
  const unit = share(width, columns) / SHAPES.tall[0];
  return { columns, tileHeight: unit * SHAPES.tall[1], shape: "tall", unit };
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
    const { columns, tileHeight, shape, unit } = layout(seats.length, grid.clientWidth, innerHeight - grid.offsetTop - 13);
    grid.dataset.shape = shape;
    for (const [name, value] of Object.entries({ columns, height: `${tileHeight}px`, u: `${0.985 * unit}px` })) grid.style.setProperty(`--${name}`, value);
  }
  return { draw };
}
