// A patient who comes back, a wrong pseudonym and two members of staff, at real chairs.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { Rig, press, program, shown, tile } from "./rig.js";

/** @typedef {import("playwright-core").Page} Page */

const TABLET = { width: 820, height: 1180 };
const rig = new Rig();

before(async () => {
  await rig.start();
  for (const chair of ["1", "2"]) rig.chair(chair, `[treatment]\nbaseline_s = 20\n${await rig.patient()}`);
});
after(() => rig.stop());

/**
 * Fills a form's fields by their labels, and waits for the chair to accept it.
 * @param {Page} page
 * @param {string} name
 * @param {Record<string, string | number>} fields
 */
async function enter(page, name, fields, button = "Enter") {
  const form = page.locator(`form[name=${name}]:visible`);
  for (const [label, value] of Object.entries(fields)) await form.getByLabel(label).fill(String(value));
  const answered = page.waitForResponse(/commands$/);
  await form.getByRole("button", { name: button, exact: true }).click();
  assert.equal((await (await answered).json()).reason, null);
}

/** @type {(page: Page) => Promise<void>} */
const end = (page) => press(page, "End treatment").then(() => press(page, "Yes"));
/** @type {(page: Page, slot: string) => Promise<number>} */
const number = async (page, slot) => Number(await page.locator(`[data-show=${slot}]`).textContent());
/** @type {(page: Page, selector: string) => Promise<number>} */
const fontSize = (page, selector) => page.locator(selector).evaluate((node) => parseFloat(globalThis.getComputedStyle(node).fontSize));

test("a returning patient is offered their details at another chair, and has one page for both treatments", async () => {
  const page = await rig.open("#/t/1", rig.address, TABLET);
  await shown(page, "pressure", /\d/);
  await enter(page, "patient", { Pseudonym: "P-17", Age: 71, "Height cm": 188 }, "Start new treatment");
  await page.getByText("P-17 has no earlier treatment.").waitFor();
  await enter(page, "pwv", { "m/s": 13 });
  await enter(page, "limits", { "Pulse over": 135 }, "Set limits");
  await enter(page, "dialysis", { "Before kg": 82.5, "Dry kg": 80, "Goal ml": 2500, "Planned min": 240 });
  await enter(page, "ultrafiltration", { "Rate ml/h": 640 });
  await enter(page, "fluid_removed", { "Removed so far": 1200 });
  await enter(page, "saline", { "Saline just given": 150 });
  await Promise.all([shown(page, "rate", "8.0"), shown(page, "removed", /^120\d$/), shown(page, "timeLeft", /^(4 h 00|3 h 59)$/)]);
  await page.locator(".by-fluid").waitFor();
  await page.waitForFunction(() => globalThis.document.querySelector("[data-show=duration]").textContent === "0 h 01");
  const firstVolume = await number(page, "volume");
  await enter(page, "cuff", { Systolic: 86, Diastolic: 52 });
  await page.locator(".alerts li", { hasText: "Systolic under 90" }).getByRole("button").click();
  await end(page);

  await page.goto(`${rig.address}#/t/2`);
  await enter(page, "patient", { Pseudonym: "P-17" }, "Start new treatment");
  await page.locator(".offer label", { hasText: "71 years, 188 cm" }).waitFor();
  await shown(page, "volume", /\d/);
  assert.ok(Math.abs((await number(page, "volume")) / firstVolume - 1) > 0.1);
  assert.equal(await page.locator("[data-show=facts]").textContent(), "");
  assert.equal(await page.evaluate("scrollY"), 0);
  await rig.shoot(page, "offer-tablet");
  await press(page, "Yes, use these");
  await shown(page, "facts", "71 y, 188 cm");
  assert.equal(await page.getByLabel("Pulse over").inputValue(), "135");
  await page.waitForFunction((first) => Math.abs(globalThis.document.querySelector("[data-show=volume]").textContent / first - 1) < 0.06, firstVolume);

  const wall = await rig.open("");
  await shown(tile(wall, "2"), "risk", "Past hypotension 1 of 1");
  const boxes = await wall.locator(".tile").evaluateAll((tiles) => tiles.map((own) => own.offsetWidth * own.offsetHeight));
  assert.ok(boxes.length === 2 && boxes[0] + boxes[1] > 0.85 * 1920 * 1080, `${boxes}`);
  await rig.shoot(wall, "two-chairs-wall");
  await wall.getByRole("link", { name: "Patients" }).click();
  await wall.getByLabel("Pseudonym").fill("p-1");
  await wall.getByRole("link", { name: "P-17" }).click();
  await wall.locator("tr.low", { hasText: /Chair 1.*▼ 1.*13\.0.*12\d\d.*150.*82\.5/ }).waitFor();
  await wall.locator("tr", { hasText: /Chair 2\s*not ended/ }).waitFor();
});

test("the chair's name stays in view at the forms, and PPV is small unless the patient is ventilated", async () => {
  const page = await rig.open("#/t/2", rig.address, TABLET);
  const [small, usual] = [await fontSize(page, "[data-show=variation]"), await fontSize(page, "[data-show=output]")];
  assert.ok(small < usual / 2);
  await page.getByLabel("Ventilated").selectOption("yes");
  await enter(page, "patient", {}, "Save for this treatment");
  await page.locator(".chair.ventilated").waitFor();
  assert.equal(await fontSize(page, "[data-show=variation]"), usual);
  const isOnTop = (/** @type {HTMLElement} */ name) => {
    const { x, y } = name.getBoundingClientRect();
    return globalThis.scrollY > 300 && globalThis.document.elementFromPoint(x + 9, y + 9) === name;
  };
  await page.getByLabel("Wrong patient?").scrollIntoViewIfNeeded();
  assert.ok(await page.locator("h1 [data-show=chair]").evaluate(isOnTop));
  await page.getByLabel("Ventilated").scrollIntoViewIfNeeded();
  await rig.shoot(page, "forms-tablet");
});

test("a corrected pseudonym takes back what was offered, and the patient can then be erased", async () => {
  const [page, wall] = [await rig.open("#/t/2"), await rig.open("")];
  await shown(page, "facts", "188 cm");
  await enter(page, "rename", { "Wrong patient?": "p-17" }, "Correct");
  await page.getByText("p-17 has no earlier treatment. P-17 has: is the code right?").waitFor();
  await page.locator(".happenings li", { hasText: "Took back" }).waitFor();
  assert.deepEqual([await page.locator("[data-show=facts]").textContent(), await page.getByLabel("Pulse over").inputValue()], ["", ""]);
  await shown(tile(wall, "2"), "patient", /^p-17$/);
  assert.equal(await tile(wall, "2").locator(".risk").textContent(), "");
  await rig.shoot(page, "corrected-wall");

  await wall.goto(`${rig.address}#patients/P-17`);
  await wall.getByText("Treatments: 1.").waitFor();
  await press(wall, "Erase this patient");
  await press(wall, "Yes");
  await wall.getByText("✓ Erased 1 treatments").waitFor();
  await wall.getByText("Treatments: 0.", { exact: true }).waitFor();
  await shown(page, "patient", /^p-17$/);
});

test("two members of staff share a wall screen, and each entry and acknowledgement has the right name", async () => {
  const [accounts, config] = ["accounts", "accounts.toml"].map((name) => join(rig.folder, name));
  writeFileSync(config, `[http]\naccounts_file = "${accounts}"`);
  for (const name of ["nurse-a", "nurse-b"]) execFileSync(program, ["staff", "add", name, "--config", config], { input: `password of ${name}` });
  const address = await rig.guardedWard("the wall's password", "viewer_password_file", `accounts_file = "${accounts}"`);
  const context = await rig.browser.newContext({ viewport: TABLET, httpCredentials: { username: "wall", password: "the wall's password" } });
  const page = await rig.tab(context, "#/t/2", address);
  const dialog = page.locator("#sign-in");
  async function signIn(/** @type {string} */ name, password = `password of ${name}`) {
    if (await dialog.isHidden()) await press(page, "Sign in");
    await dialog.getByLabel("Name").fill(name);
    await dialog.getByLabel("Password").fill(password);
    await page.keyboard.press("Enter");
  }
  await shown(page, "pressure", /\d/);
  assert.ok(await page.locator("form[name=cuff]").isHidden());
  await signIn("nurse-a", "password of nurse-b");
  await dialog.getByText("wrong name or password").waitFor();
  await rig.shoot(page, "sign-in-tablet");
  await signIn("nurse-a");
  await enter(page, "cuff", { Systolic: 85, Diastolic: 55 });
  await press(page, "nurse-a: sign out");
  await page.locator("form[name=cuff]").waitFor({ state: "hidden" });
  await signIn("Nurse-B", "password of nurse-b");
  await page.locator(".alerts li", { hasText: "Systolic under 90" }).getByRole("button").click();
  await page.locator(".happenings li", { hasText: "Cuff 85/55 mmHg (by nurse-a)" }).waitFor();
  await page.getByRole("link", { name: "Alert log" }).click();
  await page.locator("tr", { hasText: /Chair 2.*p-17.*Systolic under 90.*after.*nurse-b/ }).waitFor();
  await rig.shoot(page, "alert-log-tablet");
});
