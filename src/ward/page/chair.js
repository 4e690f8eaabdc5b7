// One chair's page: what is happening now, the forms, and the record.

import { displayOf } from "./alerts.js";
import { chairs, keyOf, onWaveform, server } from "./feed.js";
import { ask, showEntered, showLimits, wireForms } from "./forms.js";
import { drawOffer } from "./offer.js";
import { colour, plot } from "./plots.js";
import { show } from "./readout.js";
import { recordView } from "./trends.js";
import { dress, element, fromTemplate, hasTonometer, isStale, redraw, vitalsOf } from "./words.js";

const SHOWN_S = 6;
const RECORD_EVERY_MS = 10000;

/** The last seconds of the two signals, which scroll smoothly although they come a second at a time. */
function liveWaves(root) {
  const node = (name) => root.querySelector(`[data-plot=${name}]`);
  const pressure = plot(node("pressure"), { height: 140, lines: [{ stroke: colour("pressure") }], leastSpan: 20 });
  const bcg = plot(node("bcg"), { height: 110, lines: [{ stroke: colour("volume") }], hasScale: false });
  const beat = plot(node("beat"), { height: 270, lines: [{ stroke: colour("pressure") }, { stroke: colour("text"), dash: [6, 5] }] });
  let last, arrived, signals = [[], []];

  function clear() {
    [last, signals] = [undefined, [[], []]];
    pressure.set([], []);
    bcg.set([], []);
    beat.set([], [], []);
  }

  const stopListening = onWaveform((waveform) => {
    const unitChanged = Boolean(waveform.pressure_raw) !== Boolean(last?.pressure_raw);
    if (waveform.seq !== last?.seq + 1 || waveform.treatment !== last.treatment || unitChanged) clear();
    [last, arrived] = [waveform, performance.now()];
    const blank = (seconds) => Array(Math.round(seconds * waveform.rate_hz)).fill(null);
    signals = [waveform.pressure_mmhg ?? waveform.pressure_raw, waveform.bcg].map((second, i) =>
      [...blank(SHOWN_S), ...signals[i], ...(second ?? blank(1))].slice(-(SHOWN_S + 1) * waveform.rate_hz),
    );
    const measured = waveform.beat_mmhg ?? [];
    beat.set(measured.map((_, i) => i), measured, waveform.fitted_mmhg ?? []);
  });

  const timer = setInterval(() => {
    if (!last) return;
    const from = Math.floor(Math.min((performance.now() - arrived) / 1000, 1) * last.rate_hz);
    [pressure, bcg].forEach((each, i) => {
      const shown = signals[i].slice(from, from + SHOWN_S * last.rate_hz);
      each.set(shown.map((_, x) => x), shown);
    });
  }, 66);

  function close() {
    stopListening();
    clearInterval(timer);
    [pressure, bcg, beat].forEach((each) => each.close());
  }
  return { clear: () => last && clear(), close };
}

/** With `pastId`, the page shows that treatment alone, so that it cannot be mistaken for the live one. */
export function chairView(main, address, pastId) {
  const root = fromTemplate("chair");
  root.classList.toggle("past-view", Boolean(pastId));
  main.replaceChildren(root);
  const seat = () => chairs.get(keyOf(address)) ?? address;
  const running = () => seat().status?.treatment?.id;
  const [waves, record] = [liveWaves(root), recordView(root.querySelector(".record"), address, voidEntry)];
  let shownId = null, due = 0;
  const send = wireForms(root, seat, () => pastId ?? running(), () => (due = performance.now() + 1200));

  async function voidEntry(treatment, entry, text) {
    if (await ask(root, `Void "${text}"? It stays on record.`)) send({ command: "void", entry, treatment });
  }

  root.querySelector(".retire button").onclick = async () => {
    const treatment = running() ? " A treatment was running when it fell silent." : "";
    if (!(await ask(root, `Remove this tile from every screen?${treatment} Its records stay, and it is back if its monitor starts again.`))) return;
    if (await send({ command: "remove" }, "remove")) location.hash = "#/";
  };

  /** @param {import("./alerts.js").Row} row */
  function alertRow({ alert, other_monitor, level, is_unseen, text }) {
    // Two monitors may have the same kind of alert, and each is answered by itself.
    const route = () => (displayOf(seat()).hides_patient || other_monitor ? `commands?other_monitor=${other_monitor}` : "commands");
    const acknowledge = () => send({ command: "acknowledge", alert, treatment: running() }, route());
    const action = is_unseen ? element("button", { className: "staff", onclick: acknowledge }, "Acknowledge") : "seen";
    return dress(element("li", {}, element("span", {}, text), action), level, is_unseen);
  }

  function draw() {
    const isOld = isStale(seat());
    const alerts = displayOf(seat()).rows;
    show(root, pastId ? address : seat());
    root.querySelector(".state").hidden = alerts.length > 0 && !isOld;
    redraw(root.querySelector(".alerts"), alerts, () => alerts.map(alertRow));
    if (isOld) waves.clear();
    root.querySelector(".retire").hidden = !isOld || !chairs.has(keyOf(address)) || Boolean(server.bedside);
    for (const button of root.querySelectorAll(".running button")) button.disabled = !(pastId ?? running());
    root.querySelector("[name=duration_s][value='0']").hidden = vitalsOf(seat()).pause_left_s == null;
    root.classList.toggle("no-tonometer", !hasTonometer(seat()));
    showLimits(root.querySelector("[name=limits]"), seat().status);
    showEntered(root.querySelector(".live [name=dialysis]"), seat().status?.treatment);
    drawOffer(root.querySelector(".offer"), seat(), send);

    const id = pastId ?? running();
    if (id !== shownId || performance.now() > due) {
      record.load(id, id !== shownId);
      // A new treatment's first record takes a moment to reach the ward.
      [due, shownId] = [performance.now() + (id === shownId ? RECORD_EVERY_MS : 1500), id];
    }
  }

  function close() {
    waves.close();
    record.close();
  }
  return { draw, close };
}
