// The log of the ward's alerts, for a change of shift.

import { STARS } from "./alerts.js";
import { getJson, url } from "./feed.js";
import { chairName, day, dress, element, fromTemplate, link, minutesAndSeconds, patientLink, redraw, row, timeOfDay } from "./words.js";

const EVERY_MS = 5000;

/** @type {(time: string | null) => string} */
const when = (time) => (time == null ? "" : `${day(time) === day(Date.now()) ? "" : `${day(time)} `}${timeOfDay(time)}`);

/** @param {Record<string, any>} line */
function lineRow(line) {
  const { raised, acknowledged, by, cleared, again, pseudonym, priority } = line;
  const wait = raised && acknowledged ? `, after ${minutesAndSeconds((Date.parse(acknowledged) - Date.parse(raised)) / 1000)}` : "";
  return row([
    when(raised) || "earlier",
    element("a", { href: link(line) }, chairName(line)),
    pseudonym ? element("a", { href: patientLink(pseudonym) }, pseudonym) : "",
    dress(element("span", { className: "badge" }, `${STARS[priority]} ${line.message}`), priority),
    acknowledged ? when(acknowledged) + wait : raised ? "nobody" : "",
    by ?? (acknowledged ? "no name" : ""),
    (cleared && when(cleared) + (line.not_watched ? ", not watched" : "")) || (again ? "called again" : raised ? "not yet" : ""),
  ]);
}

/** @param {HTMLElement} main */
export function handoverView(main) {
  const root = fromTemplate("handover");
  const [hours, equipment] = [root.querySelector("select"), root.querySelector("input")];
  let due = 0;
  main.replaceChildren(root);
  root.onchange = () => (due = 0);

  async function draw() {
    if (performance.now() < due) return;
    due = performance.now() + EVERY_MS;
    const log = await getJson(url(`api/alerts?hours=${hours.value}`));
    const lines = log?.alerts.filter((/** @type {{technical: boolean}} */ line) => equipment.checked || !line.technical) ?? [];
    redraw(root.querySelector("tbody"), lines, () => lines.map(lineRow));
    const trouble = log ? log.cut_short && "There are too many to show them all." : "The history cannot be read.";
    root.querySelector(".note").textContent = trouble || (lines.length ? "" : "No alerts in this time.");
  }
  return { draw };
}
