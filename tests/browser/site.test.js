// What a real site does to the page: many tabs, hidden tabs, a password, dead chairs and a broker's refusals.

import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { hears, press, Rig, shown, tile } from "./rig.js";

const rig = new Rig();
before(() => rig.start());
after(() => rig.stop());

const TABLET = { width: 820, height: 1180 };
/** Headless Chromium hides no tab. This does to a page's timers the worst that hiding does. */
const NO_TIMERS = "globalThis.setInterval = globalThis.setTimeout = () => 0";

describe("at the same time, on one ward", { concurrency: true }, () => {
  test("eight tabs behind a password are all live, and a command still gets through", async () => {
    rig.chair("1", await rig.patient());
    const password = "a long enough password";
    const address = new URL(await rig.guardedWard(password));
    Object.assign(address, { username: "nurse", password });
    const first = await rig.open("", address.href, TABLET);
    const tabs = [first];
    while (tabs.length < 8) tabs.push(await rig.tab(first.context(), "", address.origin));
    const last = await rig.tab(first.context(), "/#/t/1", address.origin);
    await shown(last, "pressure", /^1\d\d/);
    await press(last, "Pause 2 min");
    for (const page of tabs) await shown(tile(page, "1"), "pause", /PAUSED/);
    await first.close();
    await press(last, "Resume");
    await tile(tabs[1], "1").locator(".pause").waitFor({ state: "hidden" });
  });

  test("a tab whose timers do not run still sounds", async () => {
    rig.chair("2", await rig.patient("--scenario", "arrest", "--duration", "60"));
    const context = (await rig.open("")).context();
    await context.addInitScript(NO_TIMERS);
    const hidden = await rig.tab(context, "");
    await hidden.locator("#clock").click();
    await hears(hidden, 880);
  });

  test("a browser without shared workers has a stream of its own", async () => {
    rig.chair("3", await rig.patient());
    const context = (await rig.open("")).context();
    await context.addInitScript("delete globalThis.SharedWorker");
    await shown(tile(await rig.tab(context, ""), "3"), "pressure", /^1\d\d/);
  });

  test("staff remove a dead chair's tile, and are not offered that for a live one", async () => {
    const daemon = rig.chair("4", "[[port]]\npath = 'none'\nrate_hz = 250\ncolumns = ['bcg']");
    const [wall, page] = [await rig.open(""), await rig.open("#/t/4", rig.address, TABLET)];
    await tile(wall, "4").and(wall.locator(":not(.stale)")).waitFor();
    await page.locator(".retire").waitFor({ state: "hidden" });
    daemon.kill("SIGTERM");
    await press(page, "Remove this chair's tile");
    await rig.shoot(page, "remove-tile");
    await press(page, "Yes");
    await tile(wall, "4").waitFor({ state: "detached" });
    await page.waitForURL(/#\/$/);
  });

  test("a chair that hears no commands is named", async () => {
    const wall = await rig.open("");
    const status = { online: true, version: "1", ports: [], dropped_messages: 0, refused_subscriptions: ["chairside/t/5/command"] };
    const timer = setInterval(() => {
      rig.publish("5", "status", status);
      rig.publish("5", "vitals", { seq: 1, elapsed_s: 1, pressure_quality: "absent", bcg_quality: "absent", model_quality: "absent" });
    }, 1000);
    await wall.getByText("Chair 5: the broker lets no command through").waitFor().finally(() => clearInterval(timer));
    assert.equal(await wall.locator("#trouble").isHidden(), true);
    await rig.shoot(wall, "refused");
  });
});
