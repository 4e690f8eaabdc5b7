// The page's one way of drawing a plot, on uPlot.

const SECONDS = [60, 120, 300, 600, 900, 1800, 3600, 14400, 86400];
const DAYS = [1, 2, 7, 14, 30, 90, 180, 365, 730].map((days) => 86400 * days);

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/**
 * Makes a plot that keeps the width of `node`.
 * `lines` are uPlot series; `leastSpan` keeps noise from filling the axis; `time` labels the x axis,
 * which is of days if `isDays`; `amount` labels one that is no time.
 */
export function plot(node, { height, lines, leastSpan = 0, time, isDays, amount, hasScale = true, bands, draw }) {
  const axis = { stroke: colour("faint"), font: "13px system-ui", grid: { stroke: "#ffffff18", width: 1 }, ticks: { show: false } };
  const range = (_, low, high) => {
    const margin = Math.max(0.08 * (high - low), (leastSpan - (high - low)) / 2);
    return low == null ? [null, null] : [low - margin, high + margin || 1];
  };
  const chart = new uPlot(
    {
      width: node.clientWidth,
      height,
      legend: { show: false },
      cursor: { show: false },
      padding: [6, isDays ? 36 : 16, (time ?? amount) ? 0 : 6, 0],
      scales: { x: { time: Boolean(time) }, y: { range } },
      axes: [
        { ...axis, show: Boolean(time ?? amount), size: 26, space: isDays ? 110 : 70, ...(time && { incrs: isDays ? DAYS : SECONDS }), values: (_, ticks) => ticks.map(time ?? amount) },
        { ...axis, size: 48, space: 24, values: (_, ticks) => ticks.map((tick) => (hasScale ? String(tick) : "")) },
      ],
      series: [{}, ...lines.map((line) => ({ width: 2, points: { show: false }, ...line }))],
      bands,
      hooks: { draw: draw ? [draw] : [] },
    },
    [[], ...lines.map(() => [])],
    node,
  );
  const watcher = new ResizeObserver(() => chart.setSize({ width: node.clientWidth, height }));
  watcher.observe(node);
  return {
    set: (...columns) => chart.setData(columns),
    close() {
      watcher.disconnect();
      chart.destroy();
    },
  };
}
