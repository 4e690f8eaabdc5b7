// Sends what staff enter, and shows the chair's own answer.

import { chairUrl } from "./feed.js";

const ANSWER_MS = 5000;

const newId = () => crypto.getRandomValues(new Uint32Array(3)).join("-");

function summary({ command, systolic_mmhg, diastolic_mmhg, kind }) {
  const words = {
    cuff: `Cuff ${systolic_mmhg}/${diastolic_mmhg} entered`, mark: `Marked: ${kind}`, start: "Treatment started",
    end: "Treatment ended", acknowledge: "Acknowledged",
  };
  return words[command] ?? "Entered";
}

/** Wires up the forms under `root`. `treatment` gives the id of the one on the screen. Returns `send`. */
export function wireForms(root, address, treatment, onAccepted) {
  const answer = root.querySelector(".answer");
  let timer, unanswered;

  async function send(command) {
    // Sending the same again after no answer keeps its id, so it cannot act twice.
    const content = JSON.stringify(command);
    const id = unanswered?.content === content ? unanswered.id : newId();
    unanswered = { content, id };
    let reply;
    try {
      const request = { method: "POST", headers: { "Content-Type": "application/json" }, signal: AbortSignal.timeout(8000) };
      const response = await fetch(chairUrl(address, "commands"), { ...request, body: JSON.stringify({ ...command, id }) });
      reply = response.ok ? await response.json() : { reason: await response.text() };
    } catch {
      reply = { reason: "the ward server did not answer" };
    }
    if ("accepted" in reply) unanswered = null;
    answer.textContent = reply.accepted ? `✓ ${summary(command)}` : `✗ ${unanswered ? "Not confirmed" : "Refused"}: ${reply.reason}`;
    answer.classList.toggle("refused", !reply.accepted);
    clearTimeout(timer);
    timer = setTimeout(() => (answer.textContent = ""), reply.accepted ? ANSWER_MS : 4 * ANSWER_MS);
    if (reply.accepted) onAccepted();
    return reply.accepted;
  }

  for (const form of root.querySelectorAll("form")) {
    // What is typed is for the patient who was in the chair when the typing began.
    let meant, isSending = false;
    form.addEventListener("input", () => (meant ??= treatment()));
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      const filled = [...new FormData(form, event.submitter)].filter(([, text]) => text.trim() !== "");
      const values = filled.map(([name, text]) => [name, form.elements[name].type === "number" ? Number(text) : text]);
      const command = { command: form.name, ...Object.fromEntries(values) };
      if (command.command !== "start") command.treatment = meant ?? treatment();
      if (isSending || (command.command === "end" && !confirm("End this treatment? Its calibration and baseline are forgotten."))) return;
      isSending = true;
      if (await send(command)) form.reset();
      if (!unanswered) meant = undefined;
      isSending = false;
    });
  }
  return send;
}
