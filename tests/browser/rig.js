// A ward of real parts on loopback: Mosquitto, a ward server, daemons on ptys, and Chromium.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { machine, tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

const target = fileURLToPath(new URL("../../target/", import.meta.url));
export const program = process.env.CHAIRSIDE ?? `${target}debug/chairside`;

/** @returns {Promise<number>} */
async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  await once(server.close(), "close");
  return port;
}

/** @param {number} port */
async function listens(port) {
  for (let tries = 0; tries < 300; tries++) {
    const socket = connect(port, "127.0.0.1");
    if (await once(socket, "connect").then(() => socket.destroy(), () => null)) return;
    await sleep(100);
  }
  assert.fail(`nothing listens on ${port}`);
}

/** Runs in the page, and notes the pitch and the volume of each tone that it starts. */
const EAR = `
  globalThis.tones = [];
  const { connect } = AudioNode.prototype, { setValueAtTime } = AudioParam.prototype;
  AudioParam.prototype.setValueAtTime = function (value, time) {
    this.loudest = Math.max(this.loudest ?? 0, value);
    return setValueAtTime.call(this, value, time);
  };
  OscillatorNode.prototype.connect = function (node) {
    if (this.context.state === "running") tones.push({ hertz: this.frequency.value, volume: node.gain.loudest });
    return connect.call(this, node);
  };`;

/** @typedef {import("playwright-core").Page} Page */
/** @typedef {import("node:child_process").ChildProcess} Process */

/** Kills a process as a power cut would, and waits for its end. */
export const crash = (/** @type {Process} */ child) => child.kill("SIGKILL") && once(child, "exit");

/** @type {(page: Page, chair: string) => import("playwright-core").Locator} */
export const tile = (page, chair) => page.locator(`.tile[href="#/t/${chair}"]`);
/** @type {(root: Page | import("playwright-core").Locator, slot: string, hasText: string | RegExp) => Promise<void>} */
export const shown = (root, slot, hasText) => root.locator(`[data-show=${slot}]`, { hasText }).waitFor();
/** @type {(page: Page, name: string) => Promise<void>} */
export const press = (page, name) => page.getByRole("button", { name, exact: true }).first().click();
/** Waits for a tone of this pitch and at least this volume, which the page has not played before. */
export const hears = async (/** @type {Page} */ page, /** @type {number} */ hertz, volume = 0) => {
  await page.evaluate("tones.length = 0");
  await page.waitForFunction((want) => globalThis.tones.some((tone) => tone.hertz === want.hertz && tone.volume >= want.volume), { hertz, volume });
};

export class Rig {
  folder = mkdtempSync(join(tmpdir(), "chairside-"));
  /** @type {Process[]} */
  children = [];
  /** @type {string[]} */
  faults = [];
  mqttPort = 0;
  address = "";

  /** With `persists`, the broker saves what it retains when it gets SIGUSR1, and loses the rest in a crash. */
  async start(persists = false) {
    this.mqttPort = await freePort();
    const broker = `user ${userInfo().username}\nlistener ${this.mqttPort} 127.0.0.1\nallow_anonymous true\n`;
    this.broker = this.#run("mosquitto", ["-c", this.#file(`${broker}persistence ${persists}\npersistence_location ${this.folder}/\n`)]);
    await listens(this.mqttPort);
    this.address = await this.#serve("ward", this.#mqtt(this.mqttPort));
    this.server = this.children.at(-1);
    const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
    this.browser = await chromium.launch({ executablePath, args: ["--autoplay-policy=document-user-activation-required"] });
  }

  async stop() {
    await this.browser?.close();
    const living = this.children.filter((child) => child.exitCode === null && child.signalCode === null);
    await Promise.all(living.map(crash));
    rmSync(this.folder, { recursive: true });
    assert.deepEqual(this.faults, []);
  }

  /**
   * Starts a process that has ended again, with the same config and store.
   * @param {Process} ended
   */
  again({ spawnargs: [command, ...args] }) {
    return this.#run(command, args);
  }

  /** Starts the broker again after a crash. */
  async restartBroker() {
    this.broker = this.again(this.broker);
    await listens(this.mqttPort);
  }

  /** Starts the ward server again after a crash. */
  async restartServer() {
    this.server = this.again(this.server);
    await listens(Number(new URL(this.address).port));
  }

  /**
   * Sets the clock of the chairs that are started with the environment that this returns.
   * @param {number} ahead_s
   */
  setClock(ahead_s) {
    const path = join(this.folder, "clock");
    renameSync(this.#file(`${ahead_s < 0 ? "" : "+"}${ahead_s}`), path);
    const LD_PRELOAD = `/usr/lib/${machine()}-linux-gnu/faketime/libfaketimeMT.so.1`;
    return { LD_PRELOAD, FAKETIME_TIMESTAMP_FILE: path, FAKETIME_NO_CACHE: "1", FAKETIME_DONT_FAKE_MONOTONIC: "1", FAKETIME_FORCE_MONOTONIC_FIX: "0" };
  }

  /**
   * Streams a virtual patient, and returns the config's tables that read it.
   * @param {string[]} flags
   */
  async patient(...flags) {
    const { stdout } = this.#run(program, ["simulate", "--pty", ...flags], "pipe");
    let tables = "";
    stdout?.on("data", (text) => (tables += text));
    for (let tries = 0; tries < 600 && !/acceleration_unit.*\n/.test(tables); tries++) await sleep(100);
    return tables;
  }

  /**
   * Starts a chair of the ward.
   * @param {string} name
   * @param {string} tables
   * @param {Record<string, string>} environment
   */
  chair(name, tables, environment = {}) {
    const config = this.#config(`ward = "t"\nchair = ${name}\n${this.#mqtt(this.mqttPort)}${tables}`);
    return this.#run(program, ["run", "--config", config], "ignore", environment);
  }

  /**
   * Sends a command as the page does, until the chair has accepted it.
   * @param {string} chair
   * @param {object} command
   */
  async command(chair, command) {
    const body = JSON.stringify({ id: randomUUID(), ...command });
    let answer = "";
    for (let tries = 0; tries < 20; tries++, await sleep(500)) {
      const response = await fetch(`${this.address}api/chairs/t/${chair}/commands`, { method: "POST", headers: { "Content-Type": "application/json" }, body });
      if ((answer = await response.text()).includes('"accepted":true')) return;
    }
    assert.fail(answer);
  }

  /**
   * Starts a chair whose broker is not there, and returns the address of its own page.
   * @param {string} tables
   */
  async bedside(tables) {
    return this.#serve("run", `ward = "t"\nchair = 9\n${this.#mqtt(await freePort())}${tables}`);
  }

  /**
   * Starts another ward server, which asks for this password, and returns its address.
   * @param {string} password
   */
  guardedWard(password, key = "password_file", moreKeys = "") {
    return this.#serve("ward", this.#mqtt(this.mqttPort), `${key} = "${this.#file(password)}"\n${moreKeys}`);
  }

  /**
   * Opens a page in a browser of its own.
   * @param {string} hash
   */
  async open(hash, address = this.address, viewport = { width: 1920, height: 1080 }) {
    assert.ok(this.browser);
    return this.tab(await this.browser.newContext({ viewport }), hash, address);
  }

  /**
   * Opens a page beside the others of a browser.
   * @param {import("playwright-core").BrowserContext} context
   * @param {string} hash
   */
  async tab(context, hash, address = this.address) {
    const page = await context.newPage();
    page.setDefaultTimeout(120000);
    page.on("pageerror", (error) => this.faults.push(error.message));
    await page.addInitScript(EAR);
    await page.goto(address + hash);
    return page;
  }

  /**
   * @param {import("playwright-core").Page} page
   * @param {string} name
   */
  shoot(page, name, fullPage = false) {
    return page.screenshot({ path: `${target}screenshots/${name}.png`, fullPage, animations: "disabled" });
  }

  /**
   * Publishes as a chair.
   * @param {string} chair
   * @param {string} leaf
   * @param {object} message
   */
  publish(chair, leaf, message) {
    const payload = JSON.stringify({ schema: 1, ward: "t", chair, ...message });
    execFileSync("mosquitto_pub", ["-h", "127.0.0.1", "-p", String(this.mqttPort), "-q", "1", "-t", `chairside/t/${chair}/${leaf}`, "-m", payload]);
  }

  /** @param {number} port */
  #mqtt(port) {
    return `[mqtt]\nhost = "127.0.0.1"\nport = ${port}\n`;
  }

  /** @param {string} text */
  #file(text) {
    const path = join(mkdtempSync(join(this.folder, "part-")), "config");
    writeFileSync(path, text);
    return path;
  }

  /** @param {string} tables */
  #config(tables) {
    return this.#file(`${tables}\n[store]\npath = "store.db"\n`);
  }

  /**
   * @param {string} subcommand
   * @param {string} tables
   */
  async #serve(subcommand, tables, http = "") {
    const port = await freePort();
    this.#run(program, [subcommand, "--config", this.#config(`${tables}\n[http]\nlisten = "127.0.0.1:${port}"\n${http}`)]);
    await listens(port);
    return `http://127.0.0.1:${port}/`;
  }

  /**
   * @param {string} command
   * @param {string[]} args
   * @param {"ignore" | "pipe"} out
   */
  #run(command, args, out = "ignore", environment = {}) {
    const child = spawn(command, args, { stdio: ["ignore", out, "ignore"], env: { ...process.env, ...environment } });
    this.children.push(child);
    return child;
  }
}
