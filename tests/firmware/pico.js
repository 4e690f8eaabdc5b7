// The real UF2 image on an emulated Pico, with its sensors and its USB host. The boot ROM and boot2 are not run.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

import { ConsoleLogger, LogLevel, Simulator, USBCDC } from "rp2040js";

import { ads1220, adxl355 } from "./sensors.js";

const IMAGE = process.env.CHAIRSIDE_UF2 ?? new URL("../../target/firmware/chairside-board.uf2", import.meta.url);
const [FLASH, VECTORS, RP2040_FAMILY] = [0x1000_0000, 0x1000_0100, 0xe48b_ff56];
const CYCLE_NS = 8;
/** Where the buffer controls of the endpoints after 0 begin. Each has a word for IN, then one for OUT. */
const DATA_ENDPOINTS = 0x88;

/** @param {Uint8Array} flash */
function load(flash) {
  const image = readFileSync(IMAGE);
  for (let start = 0; start < image.length; start += 512) {
    const [magic, , , address, size, , , family] = Array.from({ length: 8 }, (_, i) => image.readUInt32LE(start + 4 * i));
    assert.deepEqual([magic, family], [0x0a32_4655, RP2040_FAMILY]);
    flash.set(image.subarray(start + 32, start + 32 + size), address - FLASH);
  }
}

export class Pico {
  /** How often the watchdog has started it afresh. */
  resets = 0;
  /** Whether the host takes packets. */
  reads = true;

  /**
   * @param {import("./sensors.js").World} world
   * @param {(packet: Uint8Array) => void} onPacket
   */
  constructor(world, onPacket) {
    Object.assign(this, { world, onPacket });
    this.#boot(0);
  }

  get now_s() {
    return this.booted_s + this.chip.clock.nanos / 1e9;
  }

  /** @param {number} booted_s */
  #boot(booted_s) {
    const chip = new Simulator().rp2040;
    Object.assign(this, { chip, booted_s, held: null });
    chip.logger = new ConsoleLogger(LogLevel.Error, true);
    load(chip.flash);
    chip.core.VTOR = VECTORS;
    chip.core.reset();
    for (const sensor of [adxl355, ads1220]) sensor(chip, this.world, () => this.now_s);
    new USBCDC(chip.usbCtrl).onSerialData = this.onPacket;
    // The emulator's host takes each packet at once. A real one that does not read leaves it in the chip.
    const offer = chip.usbCtrl.DPRAMUpdated.bind(chip.usbCtrl);
    chip.usbCtrl.DPRAMUpdated = (offset, value) => {
      const isPacket = offset >= DATA_ENDPOINTS && offset < 0x100 && !(offset & 4);
      if (isPacket && !this.reads) this.held = () => offer(offset, value);
      else offer(offset, value);
    };
    const watchdog = chip.findPeripheral(0x4005_8000);
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = false;
      this.resets += 1;
      this.#boot(this.now_s);
    };
  }

  /** @param {number} end_s */
  runUntil(end_s) {
    if (this.reads) {
      this.held?.();
      this.held = null;
    }
    while (this.now_s < end_s) {
      const { core, clock } = this.chip;
      clock.tick(core.waiting ? clock.nanosToNextAlarm : core.executeInstruction() * CYCLE_NS);
    }
  }
}
