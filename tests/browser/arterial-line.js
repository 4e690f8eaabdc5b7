// An arterial line on a pty, whose heart a test can stop, start and weaken.

import { spawn } from "node:child_process";
import { once } from "node:events";

const [RATE_HZ, BEAT_S, EJECTION_S] = [250, 0.8, 0.3];
/** The arteries as one chamber: how fast it empties, what it empties to, and how fast an ejection fills it. */
const [RUN_OFF_S, VENOUS_MMHG, FILLING_MMHG_S] = [1.3, 15, 330];
/** Node cannot open a pty. This prints the name of one, and copies its input to it whether or not that is read. */
const PTY = `
import contextlib, os, tty
ours, theirs = os.openpty()
tty.setraw(theirs)
os.set_blocking(ours, False)
print(os.ttyname(theirs), flush=True)
while data := os.read(0, 4096):
    with contextlib.suppress(BlockingIOError):
        os.write(ours, data)`;

/**
 * Starts a line that lasts as long as a test. `tables` are the config's tables that read it.
 * @param {import("node:test").TestContext} test
 * @returns {Promise<{tables: string, isBeating: boolean, strength: number}>}
 */
export async function arterialLine(test) {
  const pty = spawn("python3", ["-c", PTY], { stdio: ["pipe", "pipe", "inherit"] });
  const path = String(await once(pty.stdout, "data")).trim();
  const line = { tables: `[[port]]\npath = "${path}"\nrate_hz = ${RATE_HZ}\ncounter_modulus = 256\ncolumns = ["counter", "pressure_mmhg"]\n`, isBeating: true, strength: 1 };
  const started_ms = performance.now();
  let [count, pressure, strength] = [0, 85, 1];
  const timer = setInterval(() => {
    let text = "";
    for (; count < ((performance.now() - started_ms) / 1000) * RATE_HZ; count++) {
      const phase = ((count / RATE_HZ) % BEAT_S) / EJECTION_S;
      // A beat that has begun is a whole one.
      if (phase >= 1) strength = line.isBeating ? line.strength : 0;
      const filling = phase < 1 ? strength * FILLING_MMHG_S * Math.sin(Math.PI * phase ** 0.7) : 0;
      pressure += (filling - (pressure - VENOUS_MMHG) / RUN_OFF_S) / RATE_HZ;
      text += `${count % 256},${(pressure + 0.1 * Math.sin(count * count)).toFixed(2)}\n`;
    }
    pty.stdin.write(text);
  }, 16);
  test.after(() => {
    clearInterval(timer);
    pty.stdin.end();
  });
  return line;
}
