// The ward's page in headless Chromium, on the demo: real daemons, ptys, broker and stores.
// Screenshots are left in target/screenshots, to be looked at.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

const target = fileURLToPath(new URL("../../target/", import.meta.url));
const program = process.env.CHAIRSIDE ?? `${target}debug/chairside`;
const [WALL, TABLET] = [{ width: 1920, height: 1080 }, { width: 820, height: 1180 }];
let demo, browser, address, mqttPort;
const faults = [];

before(async () => {
  demo = spawn(program, ["demo", "--chairs", "4", "--history", "3", "--port", "0"], { stdio: ["ignore", "pipe", "inherit"] });
  await new Promise((resolve) =>
    createInterface({ input: demo.stdout }).on("line", (line) => {
      address ??= line.match(/http:\S+/)?.[0];
      mqttPort ??= line.match(/broker is on [\d.]+:(\d+)/)?.[1];
      if (mqttPort) resolve();
    }),
  );
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  browser = await chromium.launch({ executablePath });
});

after(async () => {
  await browser?.close();
  demo.kill("SIGCONT");
  demo.kill();
  await once(demo, "exit");
});

async function open(t, hash, viewport) {
  const page = await browser.newPage({ viewport });
  page.setDefaultTimeout(90000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("request", (request) => request.url().startsWith(address) || faults.push(`fetched ${request.url()}`));
  t.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(address + hash);
  return page;
}

const shoot = (page, name, fullPage = false) => page.screenshot({ path: `${target}screenshots/${name}.png`, fullPage, animations: "disabled" });
const tile = (page, chair) => page.locator(`.tile[href="#/demo/${chair}"]`);
const shown = (root, slot, hasText) => root.locator(`[data-show=${slot}]`, { hasText }).waitFor();
const overflows = (page) => page.evaluate(() => document.documentElement.scrollWidth > innerWidth);

function publish(chair, leaf, message) {
  const payload = JSON.stringify({ schema: 1, ward: "demo", chair, ...message });
  execFileSync("mosquitto_pub", ["-h", "127.0.0.1", "-p", mqttPort, "-q", "1", "-t", `chairside/demo/${chair}/${leaf}`, "-m", payload]);
}

async function enterCuff(page, systolic, diastolic) {
  await page.getByLabel("Systolic").fill(String(systolic));
  await page.getByLabel("Diastolic").fill(String(diastolic));
  await page.keyboard.press("Enter");
}

test("the overview has a full tile for each chair, on a wall screen and on a tablet", async (t) => {
  const page = await open(t, "", WALL);
  for (const chair of [1, 2, 3, 4]) {
    await shown(tile(page, chair), "pressure", /^\d+\/\d+$/);
    await shown(tile(page, chair), "change", /\d%/);
    await shown(tile(page, chair), "changeInterval", /^[−+]?\d+ to [−+]?\d+$/);
    await tile(page, chair).locator("svg.volume path:not(.level)[d*=L]").waitFor({ state: "attached" });
  }
  assert.equal(await page.locator(".tile").count(), 4);
  assert.ok(await page.evaluate(() => document.documentElement.scrollHeight <= innerHeight));
  await shoot(page, "overview-wall");
  await page.setViewportSize(TABLET);
  await page.waitForTimeout(600);
  assert.ok(!(await overflows(page)));
  await shoot(page, "overview-tablet");
});

test("a cuff reading rescales the pressure, and an impossible one is refused in words", async (t) => {
  const page = await open(t, "#/demo/1", TABLET);
  await shown(page, "pressure", /\d/);
  await shown(page, "breaths", /^1[34]$/);
  await shown(page, "variation", /^\d+ \/ \d+$/);
  await enterCuff(page, 100, 95);
  await page.getByRole("status").filter({ hasText: "at least 10 mmHg above" }).waitFor();
  await enterCuff(page, 161, 91);
  await page.getByRole("status").filter({ hasText: "Cuff 161/91 entered" }).waitFor();
  await shown(page, "pressure", /^1(59|6[0-3])\/(89|9[0-3])$/);
  await page.locator(".happenings li", { hasText: "Cuff 161/91 mmHg" }).waitFor();
  assert.ok(!(await overflows(page)));
  await shoot(page, "chair-tablet", true);
});

test("an alert shows in words on the tile and on other chairs' pages, and can be acknowledged", async (t) => {
  const [page, wall, other] = [await open(t, "#/demo/3", WALL), await open(t, "", WALL), await open(t, "#/demo/1", TABLET)];
  await shown(page, "pressure", /\d/);
  await enterCuff(page, 68, 42);
  await page.getByRole("dialog").locator("button[value=yes]").click();
  await tile(wall, 3).locator(".state.unseen", { hasText: "*** Systolic under 90" }).waitFor();
  await other.locator("#calls a", { hasText: "*** Chair 3" }).waitFor();
  await shoot(wall, "alert-wall");
  await shoot(page, "alert-chair");
  await page.locator(".alerts li", { hasText: "Systolic under 90" }).getByRole("button", { name: "Acknowledge" }).click();
  await shown(tile(wall, 3), "state", /Seen \*\*\* Systolic under 90.*NEW \*\* Cuff 68\/42 disagrees/s);
});

test("markup in a note stays text on the page and in the report, which fills one sheet", async (t) => {
  const page = await open(t, "#/demo/4", WALL);
  await shown(page, "pressure", /\d/);
  const note = `<img src=x onerror="document.title='run'"><script>document.title='run'</script>`;
  await page.getByLabel("Note").fill(note);
  await page.getByRole("button", { name: "Cramp" }).click();
  await page.locator(".happenings li", { hasText: `Cramp: ${note}` }).waitFor();
  assert.equal(await page.locator("main img, main script").count(), 0);

  for (let i = 0; i < 15; i++) {
    const data = { command: "mark", note: `${i} ${"A long note about the patient's legs. ".repeat(5)}` };
    assert.ok((await (await page.request.post(`${address}api/chairs/demo/4/commands`, { data })).json()).accepted);
  }
  await page.locator(".happenings li", { hasText: "Note: 14 A long" }).waitFor();
  await page.goto(await page.getByRole("link", { name: "Report" }).getAttribute("href"));
  await page.getByText(note).waitFor();
  assert.equal(await page.locator("img, script").count(), 0);
  const pdf = await page.pdf({ preferCSSPageSize: true, path: `${target}screenshots/report.pdf` });
  assert.equal(pdf.toString("latin1").match(/\/Type\s*\/Page\b/g).length, 1);
});

test("ending a treatment takes its patient off the page and into the past", async (t) => {
  const page = await open(t, "#/demo/4", WALL);
  await shown(page, "patient", "SIM-04");
  await page.getByRole("button", { name: "End treatment" }).click();
  await page.getByRole("button", { name: "Yes" }).click();
  await page.getByText("No treatment to show").waitFor();
  await page.getByLabel("Pseudonym").fill("NEXT");
  await page.getByRole("button", { name: "Start new treatment" }).click();
  await shown(page, "patient", "NEXT");
  await shown(page, "state", "needs a cuff reading");
  await page.locator(".past a", { hasText: "SIM-04" }).first().click();
  await page.getByText(/Past treatment: .*SIM-04/).waitFor();
  assert.ok(await page.locator(".now").isHidden());
  await shoot(page, "past");
});

test("the demo's patients have weeks of treatments, at several chairs", async (t) => {
  const page = await open(t, "#patients/SIM-02", WALL);
  await page.getByText("Treatments: 13.").waitFor();
  assert.ok((await page.locator("tr.low").count()) > 0);
  await shoot(page, "patient-wall");
  await page.setViewportSize(TABLET);
  await page.waitForTimeout(600);
  assert.ok(!(await overflows(page)));
  await shoot(page, "patient-tablet");
});

test("a chair that falls silent goes stale, and so does everything when the server is lost", async (t) => {
  const page = await open(t, "", WALL);
  await shown(tile(page, 1), "pressure", /\d/);
  const qualities = { pressure_quality: "ok", bcg_quality: "ok", model_quality: "ok" };
  publish("5", "vitals", { seq: 1, elapsed_s: 1, systolic_mmhg: 123, diastolic_mmhg: 77, ...qualities });
  await shown(tile(page, 5), "pressure", "123/77");
  await shown(tile(page, 5), "state", /NO DATA for \d+ s/);
  assert.equal(await tile(page, 5).locator("[data-show=pressure]").textContent(), "–");
  assert.equal(await page.locator(".tile.stale").count(), 1);
  await shoot(page, "stale-chair");

  // A stopped server leaves the connection open and says nothing, as a cut cable does.
  demo.kill("SIGSTOP");
  await page.getByRole("alert").filter({ hasText: "NO CONNECTION" }).waitFor();
  await page.locator(".tile:not(.stale)").first().waitFor({ state: "detached" });
  assert.doesNotMatch((await page.locator(".numbers b").allTextContents()).join(""), /\d/);
  await shoot(page, "stale-server");
  demo.kill("SIGCONT");
  await shown(tile(page, 1), "pulse", /\d/).catch(async () => assert.fail(`still no pulse:\n${await page.locator("body").innerText()}\n${faults}`));
});
