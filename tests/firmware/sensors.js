// Mock sensors on the emulated Pico's pins. They follow the same data sheets as the firmware's drivers.

import assert from "node:assert/strict";

/** @typedef {import("rp2040js").RP2040} RP2040 */
/**
 * What is wired up. A test may change it at any time.
 * @typedef {object} World
 * @property {((time_s: number) => number[]) | null} axes In counts; null with no ADXL355.
 * @property {((time_s: number) => number) | null} pressure In counts; null with no ADS1220.
 * @property {boolean} [isOpen] A wire of the bridge is broken.
 * @property {boolean} [hangs] The SPI buses finish no byte.
 */

const FILTER_DELAY_S = 6.27e-3;
/** The accelerometer's own oscillator is 0.3 % slow. */
const PERIOD_NS = 4_012_000;
const CONVERSION_NS = 3_070_000;

/**
 * Frames a bus's bytes by its chip-select pin. `answer` has the bytes so far, and `done` all of them.
 * @param {RP2040} chip
 * @param {World} world
 * @param {{bus: number, select: number, mode: number}} wiring
 * @param {(bytes: number[]) => number} answer
 * @param {(bytes: number[]) => void} done
 */
function attach(chip, world, { bus, select, mode }, answer, done) {
  const [spi, pin] = [chip.spi[bus], chip.gpio[select]];
  let bytes = [];
  pin.addListener(() => {
    if (bytes.length) done(bytes);
    bytes = [];
  });
  spi.onTransmit = (byte) => {
    assert.deepEqual([spi.spiMode, spi.dataBits, pin.outputValue], [mode, 8, false]);
    if (world.hangs) return;
    bytes.push(byte);
    chip.clock.tick(8e9 / spi.clockFrequency);
    spi.completeTransmit(answer(bytes));
  };
}

/** @type {(counts: number, shift: number) => number[]} */
const threeBytes = (counts, shift) => [16, 8, 0].map((by) => ((Math.round(counts) << shift) >> by) & 0xff);

/**
 * @param {RP2040} chip
 * @param {World} world
 * @param {() => number} now_s
 */
export function adxl355(chip, world, now_s) {
  const [registers, ready] = [new Uint8Array(0x30), chip.gpio[20]];
  registers.set([0xad, 0x1d, 0xed]);
  registers.set([0x81, 1], 0x2c);
  const period = chip.clock.createAlarm(() => {
    period.schedule(PERIOD_NS / 2 ** (4 - (registers[0x28] & 15)));
    if (!world.axes || registers[0x2d] & 1) return;
    registers.set(world.axes(now_s() - FILTER_DELAY_S).flatMap((counts) => threeBytes(counts, 4)), 8);
    registers[4] = 1;
    ready.setInputValue(true);
  });
  period.schedule(PERIOD_NS / 3);
  const answer = (bytes) => (world.axes && bytes.length > 1 ? registers[(bytes[0] >> 1) + bytes.length - 2] : 0);
  attach(chip, world, { bus: 0, select: 17, mode: 0 }, answer, ([first, ...rest]) => {
    if (!world.axes) return;
    if (!(first & 1)) return registers.set(rest, first >> 1);
    registers[4] = 0;
    ready.setInputValue(false);
  });
}

/**
 * @param {RP2040} chip
 * @param {World} world
 * @param {() => number} now_s
 */
export function ads1220(chip, world, now_s) {
  const ready = chip.gpio[14];
  let [settings, result] = [[0, 0, 0, 0], [0, 0, 0]];
  ready.setInputValue(true);
  const conversion = chip.clock.createAlarm(() => {
    if (!world.pressure) return;
    const isWireTest = settings[1] & 1;
    const counts = isWireTest ? (world.isOpen ? 1 : 0.51) * (2 ** 23 - 1) : world.pressure(now_s() - CONVERSION_NS / 2e9);
    result = threeBytes(counts, 0);
    ready.setInputValue(false);
  });
  const answer = (bytes) => (world.pressure && { 0x23: settings, 0x10: result }[bytes[0]]?.[bytes.length - 2]) ?? 0;
  attach(chip, world, { bus: 1, select: 13, mode: 1 }, answer, ([command, ...rest]) => {
    assert.ok([0x43, 0x23, 0x10, 0x08].includes(command), `the command ${command}`);
    if (command === 0x43) settings = rest;
    if (command === 0x10 || command === 0x08) ready.setInputValue(true);
    if (command === 0x08) conversion.schedule(CONVERSION_NS);
  });
}
