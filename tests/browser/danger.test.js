// Patients in danger, through the real page: real daemons on ptys, Mosquitto, a ward server, and a
// chair's own page with no broker. Screenshots are left in target/screenshots, to be looked at.

import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { hears, press, Rig, shown, tile } from "./rig.js";

/** @typedef {import("playwright-core").Page} Page */

const rig = new Rig();
before(() => rig.start());
after(() => rig.stop());

/**
 * @param {Page} page
 * @param {number} systolic
 * @param {number} diastolic
 */
async function enterCuff(page, systolic, diastolic) {
  await page.getByLabel("Systolic").fill(String(systolic));
  await page.getByLabel("Diastolic").fill(String(diastolic));
  await page.keyboard.press("Enter");
}

describe("at the same time, on one ward", { concurrency: true }, () => {
  test("an arrest is seen and heard, escalates, outlasts its chair, and can then be acknowledged", async () => {
    const patient = await rig.patient("--scenario", "arrest", "--duration", "90");
    const daemon = rig.chair("1", `${patient}\n[alerts.pulse_lost]\nescalate_s = 5`);
    const wall = await rig.open("");
    await wall.getByText("SOUND IS OFF").click();
    await wall.getByText("SOUND IS OFF").waitFor({ state: "hidden" });
    await shown(tile(wall, "1"), "state", "✓ No alert");
    await tile(wall, "1").locator(".state.unseen[data-level=high]", { hasText: "*** No pulse: check patient" }).waitFor();
    assert.equal(await tile(wall, "1").locator("[data-show=pulse]").textContent(), "–");
    await wall.locator("#unanswered a", { hasText: "UNANSWERED *** Chair 1: No pulse" }).waitFor();
    await hears(wall, 880, 1);
    await rig.shoot(wall, "arrest-wall");

    daemon.kill("SIGKILL");
    await tile(wall, "1").locator(".state.unseen[data-level=high]", { hasText: /MONITOR OFFLINE.*No pulse/s }).waitFor();
    await wall.locator("#calls a", { hasText: "*** Chair 1" }).click();
    await rig.shoot(wall, "arrest-offline");
    await wall.locator(".alerts li", { hasText: "No pulse" }).getByRole("button").click();
    await wall.locator(".alerts li", { hasText: /No pulse.*seen/ }).waitFor();
    await wall.locator("#calls a", { hasText: "*** Chair 1" }).waitFor({ state: "detached" });
  });

  test("a collapse on a raw tonometer, while the patient stirs, is a high alert and never under a tick", async () => {
    const patient = await rig.patient("--scenario", "collapse", "--raw", "--seed", "2", "--duration", "100");
    rig.chair("2", `${patient}\n[patient]\ncuff = "135/65"`);
    const wall = await rig.open("");
    await shown(tile(wall, "2"), "pressure", /^13\d/);
    await shown(tile(wall, "2"), "cuff", "Cuff 135/65, just now");
    const state = tile(wall, "2").locator(".state");
    while (!/\*\*\* Systolic (may be )?under 90/.test(await state.innerText())) {
      assert.doesNotMatch(await tile(wall, "2").innerText(), /✓.*\b[4-8]\d\/\d/s);
      assert.ok(await tile(wall, "2").evaluate((node) => !node.classList.contains("stale")));
      await wall.waitForTimeout(200);
    }
  });

  test("the bedside needs no broker: a cuff that disagrees, a void, limits, a pause and corrections", async () => {
    const address = await rig.bedside(await rig.patient());
    const page = await rig.open("", address, { width: 820, height: 1180 });
    await page.getByText("Not connected to a ward").waitFor();
    await shown(page, "pressure", /^11\d/);
    await page.getByText("SOUND IS OFF").waitFor();
    await rig.shoot(page, "bedside-muted");

    await enterCuff(page, 230, 126);
    await page.getByRole("dialog").getByText("230/126 is far from").waitFor();
    await rig.shoot(page, "bedside-question");
    await press(page, "No");
    await enterCuff(page, 80, 50);
    await page.locator(".alerts li.unseen", { hasText: "*** Systolic under 90 (cuff 80/50)" }).waitFor();
    await page.locator(".alerts li", { hasText: /Cuff 80\/50 disagrees with tonometer 11\d/ }).waitFor();
    await hears(page, 880);
    await press(page, "Silence 2 min");
    await page.getByRole("button", { name: /Silenced 1:5\d/ }).waitFor();
    await page.locator(".happenings li", { hasText: "Cuff 80/50 mmHg" }).waitFor();
    await rig.shoot(page, "bedside-cuff", true);
    assert.equal(await page.locator(".happenings li", { hasText: "230" }).count(), 0);
    await press(page, "Void");
    await press(page, "Yes");
    await page.locator(".happenings li", { hasText: "Cuff 80/50 mmHg (voided)" }).waitFor();
    await shown(page, "state", "✓ No alert");

    await page.getByLabel("Pulse under").fill("80");
    await press(page, "Set limits");
    await shown(page, "state", "Watching: Pulse under 80");
    await hears(page, 587);
    await press(page, "Pause 2 min");
    await shown(page, "pause", /PAUSED 1:5\d/);
    await press(page, "Resume");
    await page.locator(".pause").waitFor({ state: "hidden" });

    await press(page, "End treatment");
    await press(page, "Yes");
    await page.locator(".past a", { hasText: /to \d\d:\d\d, unnamed/ }).click();
    await page.getByText(/Past treatment/).waitFor();
    await page.getByLabel("Add to this record").fill("Felt well");
    await press(page, "Add");
    await page.locator(".happenings li", { hasText: "Note added later: Felt well" }).waitFor();
    await page.getByLabel("The right code").fill("P-9");
    await press(page, "Correct");
    await page.getByText(/Past treatment: .*P-9/).waitFor();
    await rig.shoot(page, "bedside-past", true);
  });

  test("a cuff alone, a pause, two monitors with one name and an unknown alert are plain on their tiles", async () => {
    const cuff = `[[port]]\npath = "none"\nprotocol = "and"`;
    for (const name of ["3", "4", "4"]) rig.chair(name, cuff);
    const [wall, page] = [await rig.open(""), await rig.open("#/t/3")];
    await shown(page, "state", "No treatment");
    await enterCuff(page, 230, 126);
    await press(page, "Yes");
    await shown(tile(wall, "3"), "state", "** Systolic over 200 (cuff 230/126)");
    await shown(tile(wall, "3"), "pressure", "230/126");
    await press(page, "Pause 10 min");
    await shown(tile(wall, "3"), "pause", /PAUSED 9:5\d/);

    const alert = { alert: "air_in_line", state: "raised", priority: "medium", technical: false, message: "Air in the line" };
    const qualities = { pressure_quality: "overheated", bcg_quality: "ok", model_quality: "ok" };
    const byBcg = { stroke_volume_change_pct: -24, stroke_volume_change_low_pct: -38, stroke_volume_change_high_pct: -7, stroke_volume_change_source: "bcg" };
    rig.publish("5", "status", { online: true, version: "9", ports: [], dropped_messages: 0, alerts: [alert] });
    rig.publish("5", "vitals", { seq: 1, elapsed_s: 1, time: new Date(Date.now() - 420000), pulse_rate_bpm: 71, ...qualities, ...byBcg });
    await wall.getByText("No password: anyone here is staff. Chair 5: clock 7 min slow").waitFor();
    await shown(tile(wall, "5"), "changeLabel", "SV, BCG only");
    await tile(wall, "5").locator(".state.unseen[data-level=medium]", { hasText: "** Air in the line" }).waitFor();
    await shown(tile(wall, "4"), "state", "TWO MONITORS HAVE THIS NAME");
    await rig.shoot(wall, "oddities-wall");
  });
});
