// No alert is lost, hidden or put under the wrong patient. Each test has a ward of its own, since it crashes parts of it
// or listens to all that it sounds. Screenshots are left in target/screenshots, to be looked at.

import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { arterialLine } from "./arterial-line.js";
import { crash, hears, press, Rig, shown, tile } from "./rig.js";

/** @typedef {import("playwright-core").Page} Page */
/** @typedef {import("node:test").TestContext} Test */

const [HIGH_HZ, MEDIUM_HZ] = [880, 587];
const CUFF_ONLY = `[[port]]\npath = "none"\nprotocol = "and"`;
const LOW_CUFF = { command: "cuff", systolic_mmhg: 70, diastolic_mmhg: 40 };
/** A lost pulse is the only alert, and it escalates and is over sooner than it would be. */
const QUICK = `[alerts.pulse_lost]\nescalate_s = 3\nclear_s = 2\n${["nadir90", "nadir_near", "sensor_off", "pulse_pause"].map((kind) => `[alerts.${kind}]\nenabled = false\n`).join("")}`;

/** @param {Test} t */
async function ward(t, persists = false) {
  const rig = new Rig();
  t.after(() => rig.stop());
  await rig.start(persists);
  return rig;
}

/**
 * Opens the overview with its sound on.
 * @param {Rig} rig
 */
async function wall(rig, address = rig.address) {
  const page = await rig.open("", address);
  await page.locator("#clock").click();
  return page;
}

/** @type {(page: Page, chair: string, hasText: string | RegExp) => Promise<void>} */
const flashesRed = (page, chair, hasText) => tile(page, chair).locator(".state.unseen[data-level=high]", { hasText }).waitFor();
/** @type {(page: Page, hasText: string | RegExp) => Promise<void>} */
const acknowledge = (page, hasText) => page.locator(".alerts li", { hasText }).getByRole("button").click();
/** @type {(page: Page, hasText: string | RegExp) => import("playwright-core").Locator} */
const logLines = (page, hasText) => page.locator("tbody tr", { hasText });

/** Listens for longer than a high alert takes to repeat. */
async function staysQuiet(/** @type {Page} */ page) {
  await page.evaluate("tones.length = 0");
  await sleep(8000);
  assert.deepEqual(await page.evaluate("tones"), []);
}

/** Fails if the end of a tile's banner is cut off. */
async function fitsItsTile(/** @type {Page} */ page, /** @type {string} */ chair) {
  const banner = tile(page, chair).locator(".state");
  assert.ok(await banner.evaluate((node) => node.scrollWidth <= node.clientWidth && node.scrollHeight <= node.clientHeight + 2));
}

/**
 * A network cable to the server, which can be pulled out.
 * @param {Test} t
 * @param {string} address
 */
async function cable(t, address) {
  const sockets = new Set();
  const relay = createServer((near) => {
    const far = connect(Number(new URL(address).port), "127.0.0.1");
    for (const socket of [near, far]) sockets.add(socket.on("error", () => near.destroy()));
    near.pipe(far).pipe(near);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const { port } = relay.address();
  function pull() {
    relay.close();
    sockets.forEach((socket) => socket.destroy());
  }
  t.after(pull);
  return { address: `http://127.0.0.1:${port}/`, pull, plug: () => relay.listen(port, "127.0.0.1") };
}

describe("at the same time, on several wards", { concurrency: 2 }, () => {
  test("a dead chair's arrest outlasts the broker and the server until it is answered, and has one line in the log", async (t) => {
    const [rig, line] = [await ward(t, true), await arterialLine(t)];
    const daemon = rig.chair("1", line.tables + QUICK);
    const first = await wall(rig);
    await shown(tile(first, "1"), "pressure", /^1\d\d/);
    const saved = join(rig.folder, "mosquitto.db");
    rig.broker.kill("SIGUSR1");
    while (!existsSync(saved)) await sleep(100);
    line.isBeating = false;
    await flashesRed(first, "1", "No pulse");
    await crash(daemon);
    await crash(rig.broker);
    await first.getByText("NO CONNECTION").waitFor();
    await rig.restartBroker();
    await first.getByText("NO CONNECTION").waitFor({ state: "hidden" });
    await sleep(1000);
    await flashesRed(first, "1", "No pulse");
    await hears(first, HIGH_HZ);

    // The server starts with the broker's older status, and then with none.
    for (const isWiped of [false, true]) {
      await Promise.all([crash(rig.server), crash(rig.broker)]);
      if (isWiped) rmSync(saved);
      await rig.restartBroker();
      await rig.restartServer();
      const fresh = await wall(rig);
      await hears(fresh, HIGH_HZ);
      await flashesRed(fresh, "1", /Last: \*\*\* No pulse/);
      await fresh.locator("#unanswered a", { hasText: "UNANSWERED *** Chair 1: No pulse" }).waitFor();
      await rig.shoot(fresh, "arrest-from-the-store");
      await fresh.close();
    }
    const page = await rig.open("#/t/1");
    await acknowledge(page, "No pulse");
    await first.locator("#calls a", { hasText: "***" }).waitFor({ state: "detached" });
    await page.goto(`${rig.address}#alerts`);
    await logLines(page, /Offline in a treatment.*nobody.*not yet/).waitFor();

    line.isBeating = true;
    rig.again(daemon);
    await flashesRed(first, "1", "now over");
    await rig.command("1", { command: "acknowledge" });
    await logLines(page, /No pulse.*after.*\d\d:\d\d$/).waitFor();
    await logLines(page, /Offline in a treatment.*nobody\d\d:\d\d$/).waitFor();
    assert.deepEqual([await logLines(page, "No pulse").count(), await logLines(page, "Offline").count()], [1, 1]);
    await rig.shoot(page, "alert-log-outage");
  });

  test("a second arrest sounds through Silence, leads one that is over, and is not called over by a pause or the end", async (t) => {
    const [rig, lines] = [await ward(t), [await arterialLine(t), await arterialLine(t)]];
    lines.forEach((line, i) => rig.chair(String(i + 1), line.tables + QUICK));
    const page = await wall(rig);
    for (const chair of ["1", "2"]) await shown(tile(page, chair), "pressure", /^1\d\d/);
    for (const line of lines) line.isBeating = false;
    for (const chair of ["1", "2"]) await flashesRed(page, chair, "No pulse");
    for (const line of lines) line.isBeating = true;
    for (const chair of ["1", "2"]) await flashesRed(page, chair, "now over");
    await press(page, "Silence 2 min");
    lines[1].isBeating = false;
    await staysQuiet(page);
    await hears(page, HIGH_HZ);
    await page.getByRole("button", { name: /Silenced 1:/ }).waitFor();

    const bar = page.locator("#unanswered a");
    const [present, past] = ["*** Chair 2: No pulse: check patient and sensor", "UNANSWERED *** Chair 1: No pulse: check patient and sensor, now over"];
    await bar.first().filter({ hasText: "Chair 2" }).waitFor();
    assert.deepEqual(await bar.allTextContents(), [`UNANSWERED ${present}`, past]);
    assert.equal(await page.locator("#calls a").first().textContent(), "*** Chair 2");
    await rig.command("2", { command: "acknowledge" });
    await bar.first().filter({ hasText: `Seen ${present}` }).waitFor();
    await rig.shoot(page, "present-before-past");

    lines[0].isBeating = false;
    await flashesRed(page, "1", /sensor$/);
    await rig.command("1", { command: "pause", duration_s: 120 });
    await flashesRed(page, "1", /No pulse.*not watched$/s);
    await rig.command("1", { command: "end" });
    await flashesRed(page, "1", /No pulse.*\(last treatment\).*not watched$/s);
    await bar.filter({ hasText: /Chair 1: No pulse.*not watched$/ }).waitFor();
    assert.doesNotMatch(await page.locator("body").innerText(), /now over/);
    await fitsItsTile(page, "1");
    await rig.shoot(page, "not-watched");

    // An earlier release lists an unanswered alert first, even if it is over.
    const high = { priority: "high", technical: false };
    const alerts = [
      { ...high, alert: "nadir90", state: "raised", message: "Systolic under 90", over: true },
      { ...high, alert: "pulse_lost", state: "acknowledged", message: "No pulse: check patient and sensor" },
    ];
    rig.publish("3", "status", { online: true, version: "1", ports: [], dropped_messages: 0, alerts });
    rig.publish("3", "vitals", { seq: 1, elapsed_s: 1, pressure_quality: "no_pulse", bcg_quality: "absent", model_quality: "absent" });
    await flashesRed(page, "3", /^Seen \*\*\* No pulse.*NEW \*\*\* Systolic under 90: now over$/s);
    await flashesRed(page, "3", /^NO DATA.*Last: \*\*\* No pulse.*now over$/s);
    await fitsItsTile(page, "3");
    await rig.shoot(page, "present-before-past-tile");
  });

  test("voiding a cuff reading leaves the red alert that the line raised by itself, and a pause waits to be seen", async (t) => {
    const [rig, line] = [await ward(t), await arterialLine(t)];
    rig.chair("1", `${line.tables}[alerts.nadir90]\nhold_s = 4\nclear_s = 2\n[alerts.pulse_pause]\nclear_s = 2\n`);
    const [screen, page] = [await wall(rig), await rig.open("#/t/1")];
    await shown(tile(screen, "1"), "pressure", /^1\d\d/);
    await rig.command("1", { command: "cuff", systolic_mmhg: 118, diastolic_mmhg: 74 });
    line.strength = 0.55;
    await flashesRed(screen, "1", /Systolic (may be )?under 90/);
    line.strength = 1;
    await flashesRed(screen, "1", "now over");
    await press(page, "Void");
    await press(page, "Yes");
    await page.locator(".happenings li", { hasText: "Cuff 118/74 mmHg (voided)" }).waitFor();
    await hears(screen, HIGH_HZ);
    await flashesRed(screen, "1", /under 90.*now over/s);
    await acknowledge(page, "under 90");

    await shown(tile(screen, "1"), "pressure", /^1\d\d/);
    line.isBeating = false;
    await sleep(4500);
    line.isBeating = true;
    await page.locator(".alerts li.unseen", { hasText: /Pulse paused for \d s.*now over/s }).waitFor();
    await hears(screen, MEDIUM_HZ);
    await rig.shoot(screen, "pause-wall");
    await rig.shoot(page, "pause-chair");
  });

  test("after a name clash the other monitor's red alert says whose it is, and is under no patient's code", async (t) => {
    const rig = await ward(t);
    const page = await wall(rig);
    const kept = rig.chair("1", CUFF_ONLY);
    await rig.command("1", { command: "start", pseudonym: "P-WELL" });
    kept.kill("SIGSTOP");
    const other = rig.chair("1", CUFF_ONLY);
    await shown(tile(page, "1"), "state", "No treatment");
    await rig.command("1", { command: "start", pseudonym: "P-ILL" });
    await rig.command("1", LOW_CUFF);
    await flashesRed(page, "1", "Systolic under 90");
    kept.kill("SIGCONT");
    await flashesRed(page, "1", "TWO MONITORS HAVE THIS NAME");
    await crash(other);
    await flashesRed(page, "1", "*** Other monitor (P-ILL): Systolic under 90");
    assert.doesNotMatch(await tile(page, "1").innerText(), /P-WELL/);
    await hears(page, HIGH_HZ);
    await fitsItsTile(page, "1");
    await rig.shoot(page, "other-monitor-wall");

    await rig.command("1", { ...LOW_CUFF, systolic_mmhg: 80 });
    await tile(page, "1").click();
    await page.locator(".alerts li.unseen", { hasText: "cuff 80/40" }).waitFor();
    await rig.shoot(page, "other-monitor-chair");
    await acknowledge(page, "Other monitor");
    await page.locator(".alerts li", { hasText: "Other monitor" }).waitFor({ state: "detached" });
    await page.getByRole("link", { name: "All chairs" }).click();
    await shown(tile(page, "1"), "patient", "P-WELL");
    await flashesRed(page, "1", "*** Systolic under 90 (cuff 80/40)");
  });

  test("a tile that is removed while a screen is cut off goes from it, and stays away after a restart", async (t) => {
    const rig = await ward(t);
    const [daemon, wire] = [rig.chair("1", CUFF_ONLY), await cable(t, rig.address)];
    const [screen, page] = [await wall(rig, wire.address), await rig.open("#/t/1")];
    await rig.command("1", LOW_CUFF);
    await flashesRed(screen, "1", "Systolic under 90");
    await crash(daemon);
    await flashesRed(screen, "1", "MONITOR OFFLINE");
    wire.pull();
    await screen.getByText("NO CONNECTION").waitFor();
    await hears(screen, HIGH_HZ);
    await acknowledge(page, "Systolic under 90");
    await press(page, "Remove this chair's tile");
    await press(page, "Yes");
    await page.waitForURL(/#\/$/);
    wire.plug();
    await tile(screen, "1").waitFor({ state: "detached" });
    await staysQuiet(screen);

    await crash(rig.server);
    await hears(screen, MEDIUM_HZ);
    await rig.restartServer();
    await screen.getByText("NO CONNECTION").waitFor({ state: "hidden" });
    await sleep(3000);
    assert.equal(await screen.locator(".tile").count(), 0);
  });

  test("an alert that was raised before the chair's clock was set is in the log, at the right time", async (t) => {
    const rig = await ward(t);
    rig.chair("1", CUFF_ONLY, rig.setClock(-3 * 86400));
    const page = await rig.open("");
    await rig.command("1", LOW_CUFF);
    await flashesRed(page, "1", "Systolic under 90");
    const raised_ms = Date.now();
    rig.setClock(0);
    await page.getByRole("link", { name: "Alert log" }).click();
    await logLines(page, /^\d\d:\d\dChair 1.*Systolic under 90/).waitFor();
    const { alerts } = await (await fetch(`${rig.address}api/alerts`)).json();
    const { raised } = alerts.find((/** @type {{alert: string}} */ line) => line.alert === "nadir90");
    assert.ok(Math.abs(Date.parse(raised) - raised_ms) < 10000, raised);
  });
});
