// Plays a recording through the sensors of an emulated board, in real time.
//
//   node play.js CSV [adxl355 | ads1220]      the second argument is a sensor that is missing
//
// The file is one of `simulate --raw`. Standard input is the device's end of a pty that does not block.

import { readFileSync, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

import { Pico } from "./pico.js";

const COUNTS_A_M_S2 = 256_000 / 9.80665;

const [path, missing] = process.argv.slice(2);
const [names, ...rows] = readFileSync(path, "utf8").trim().split("\n").map((line) => line.split(","));
const step_s = rows[1][0] - rows[0][0];

/**
 * A column as a function of time.
 * @param {string} name
 * @returns {(time_s: number) => number}
 */
function signal(name) {
  const values = rows.map((row) => Number(row[names.indexOf(name)]));
  return (time_s) => {
    const place = Math.max(0, time_s / step_s);
    const [before, after] = [values[Math.floor(place)], values[Math.floor(place) + 1]];
    return before + (place % 1) * (after - before);
  };
}

const [pressure, ...axes] = ["pressure_raw", "ax", "ay", "az"].map(signal);
const world = {
  pressure: missing === "ads1220" ? null : (time_s) => 100 * pressure(time_s),
  axes: missing === "adxl355" ? null : (time_s) => axes.map((axis) => axis(time_s) * COUNTS_A_M_S2),
};

let unsent = Buffer.alloc(0);
const pico = new Pico(world, (packet) => (unsent = Buffer.concat([unsent, packet])));
const start_ms = performance.now();
while (pico.now_s < rows.at(-1)[0] - 1) {
  pico.runUntil((performance.now() - start_ms) / 1000);
  try {
    unsent = unsent.subarray(writeSync(0, unsent));
  } catch (error) {
    if (error.code !== "EAGAIN") throw error;
  }
  pico.reads = unsent.length === 0;
  await sleep(8);
}
