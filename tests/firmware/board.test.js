// The real image in rp2040js, on simulated time. tests/program/board.rs takes it on to the broker.

import assert from "node:assert/strict";
import test from "node:test";

import { Pico } from "./pico.js";

const LINE = /^(\d+(,(-?\d+|nan)){4}|# chairside-board 1 adxl355=[a-z]+ ads1220=[a-z]+)\n$/;

/** A board whose sensors both measure the time, in steps of 0.1 ms. `run` gives what the host has read meanwhile. */
function bench(changes = {}) {
  const world = { axes: (time_s) => [time_s * 1e4, -87_296, 240_358], pressure: (time_s) => time_s * 1e4, ...changes };
  const lines = [];
  const pico = new Pico(world, (packet) => lines.push(Buffer.from(packet).toString()));
  function run(seconds) {
    pico.runUntil(pico.now_s + seconds);
    const read = lines.splice(0);
    for (const line of read) assert.match(line, LINE);
    const rows = read.filter((line) => line[0] !== "#").map((line) => line.split(",").map(Number));
    const jumps = rows.slice(1).map((row, i) => row[0] - rows[i][0]).filter((step) => step !== 1);
    return { rows, jumps, banner: read.findLast((line) => line[0] === "#")?.slice(20, -1) };
  }
  run(0.5);
  return { world, pico, run };
}

test("the two values of a line are of the same instant, also across a test of the wires", (t) => {
  const { rows, jumps, banner } = bench().run(6);
  const apart_ms = Math.max(...rows.map(([, pressure, x]) => Math.abs(pressure - x) / 10));
  t.diagnostic(`${rows.length} lines, at most ${apart_ms} ms apart`);
  assert.deepEqual([banner, jumps, rows[0].slice(3)], ["adxl355=ok ads1220=ok", [], [-87_296, 240_358]]);
  assert.ok(Math.abs(rows.length - 6 / 4.012e-3) < 2 && apart_ms < 1);
});

test("it goes on without either sensor, and takes one that is plugged in", () => {
  for (const [sensor, column, words] of [["axes", 2, "adxl355=missing ads1220=ok"], ["pressure", 1, "adxl355=ok ads1220=missing"]]) {
    const { world, run } = bench({ [sensor]: null });
    const { rows, jumps, banner } = run(1);
    assert.deepEqual([banner, jumps], [words, []]);
    assert.ok(rows.length > 248 && rows.every((row) => Number.isNaN(row[column]) && row[3 - column] > 0));
    world[sensor] = () => (sensor === "axes" ? [1, 2, 3] : 1);
    const mended = run(2);
    assert.deepEqual([mended.banner, mended.rows.at(-1)[column]], ["adxl355=ok ads1220=ok", 1]);
  }
});

test("an open wire and a rail are reported", () => {
  const { rows, banner } = bench({ isOpen: true, axes: () => [524_287, 0, 0] }).run(1);
  assert.deepEqual([banner, rows.at(-1).slice(1)], ["adxl355=rail ads1220=open", [NaN, 524_287, 0, 0]]);
});

test("a host that stops reading loses whole lines, which the counter shows", () => {
  const { pico, run } = bench();
  pico.reads = false;
  assert.ok(run(2).rows.length <= 1);
  pico.reads = true;
  const { rows, jumps } = run(0.5);
  assert.ok(jumps.length === 1 && jumps[0] > 400, `${jumps}`);
  assert.ok(Math.abs(rows.at(-1)[2] / 1e4 - pico.now_s) < 0.015 && pico.resets === 0);
});

test("the watchdog ends a hang", () => {
  const { world, pico, run } = bench();
  world.hangs = true;
  while (!pico.resets && pico.now_s < 1.5) run(0.001);
  world.hangs = false;
  assert.ok(pico.now_s < 1.01);
  assert.deepEqual([run(1).banner, pico.resets], ["adxl355=ok ads1220=ok", 1]);
});
