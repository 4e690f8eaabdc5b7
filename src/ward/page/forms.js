// Sends what staff enter, and shows the chair's own answer.

import { displayOf } from "./alerts.js";
import { doubt } from "./doubts.js";
import { chairUrl, postJson } from "./feed.js";
import { vitalsOf } from "./words.js";

const ANSWER_MS = 5000;

const newId = () => crypto.getRandomValues(new Uint32Array(3)).join("-");

function summary({ command, systolic_mmhg, diastolic_mmhg, kind, duration_s }) {
  const words = {
    cuff: `Cuff ${systolic_mmhg}/${diastolic_mmhg} entered`, mark: `Marked: ${kind}`, start: "Treatment started",
    end: "Treatment ended", acknowledge: "Acknowledged", cuff_started: "Cuff announced", void: "Voided",
    pause: duration_s ? "Paused" : "Pause ended", limits: "Limits set", rename: "Pseudonym corrected", addendum: "Note added",
    carry_over: "Taken over from earlier treatments", take_back: "Taken back",
  };
  return words[command] ?? "Entered";
}

/** The command in a form. */
function read(form, submitter) {
  const filled = [...new FormData(form, submitter)].filter(([, text]) => text.trim() !== "");
  const isNumber = (name) => form.elements[name].type === "number" || name === "duration_s";
  const value = (name, text) => (name === "ventilated" ? text === "yes" : isNumber(name) ? Number(text) : text);
  const fields = Object.fromEntries(filled.map(([name, text]) => [name, value(name, text)]));
  return { command: form.name, ...(form.name === "limits" ? { limits: fields } : fields) };
}

/** What to ask before a command is sent, if anything. */
function question(command, seat) {
  if (command.command === "end") {
    const { unanswered } = displayOf(seat);
    return `${unanswered ? `Not yet acknowledged: ${unanswered}.\n` : ""}End this treatment? Its calibration and baseline are forgotten.`;
  }
  const running = seat.status?.treatment;
  const why = doubt(command, vitalsOf(seat), running && running.id === command.treatment ? running : {});
  return why && `${why} Enter it all the same?`;
}

/** Shows the patient's own limits in the form, over the chair's, unless somebody is typing others. */
export function showLimits(form, status) {
  const model = JSON.stringify([status?.limits, status?.treatment?.id, status?.treatment?.limits]);
  if (form.drawn === model) return;
  form.drawn = model;
  for (const input of form.querySelectorAll("input")) {
    const usual = status?.limits?.[input.name];
    Object.assign(input, { placeholder: usual ?? "off", disabled: usual == null, defaultValue: status?.treatment?.limits?.[input.name] ?? "" });
  }
  form.reset();
}

/** Shows what the treatment has in each field of a form, until somebody types another value. */
export function showEntered(form, treatment) {
  for (const input of form.querySelectorAll("input")) input.placeholder = treatment?.[input.name] ?? "";
}

/** Wires up the forms under `root`. `treatment` gives the id of the one on the screen. Returns `send`. */
export function wireForms(root, seat, treatment, onAccepted) {
  const answer = root.querySelector(".answer");
  let timer, unanswered;

  async function send(command, route = "commands") {
    // Sending the same again after no answer keeps its id, so it cannot act twice.
    const content = JSON.stringify(command);
    const id = unanswered?.content === content ? unanswered.id : newId();
    unanswered = { content, id };
    const reply = await postJson(chairUrl(seat(), route), { ...command, id });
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
    form.addEventListener("reset", () => (meant = undefined));
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      const command = read(form, event.submitter);
      if (command.command !== "start") command.treatment = meant ?? treatment();
      const asked = question(command, seat());
      if (isSending || (asked && !(await ask(root, asked)))) return;
      isSending = true;
      if (await send(command)) {
        form.reset();
        // What is known of that patient is offered at the top.
        if (command.pseudonym) scrollTo(0, 0);
      }
      if (!unanswered) meant = undefined;
      isSending = false;
    });
  }
  return send;
}

/** Asks in the page itself: the browser's own question would stop the numbers and the sound. */
export function ask(root, words) {
  const dialog = root.querySelector("dialog");
  dialog.querySelector("p").textContent = words;
  dialog.returnValue = "";
  for (const button of dialog.querySelectorAll("button")) button.onclick = () => dialog.close(button.value);
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}
