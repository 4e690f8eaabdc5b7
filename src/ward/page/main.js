// Chooses the view from the address, and redraws it four times a second whether or not news has come.

import { calls } from "./alerts.js";
import { chairView } from "./chair.js";
import { connect, isLost, onTick, server } from "./feed.js";
import { handoverView } from "./handover.js";
import { overview } from "./overview.js";
import { patientView, searchView } from "./patients.js";
import { session } from "./session.js";
import { isMuted, silence, silenceLeft_s, sound, testSound } from "./sound.js";
import { chairName, dress, element, isStale, link, minutesAndSeconds, redraw, sorted, timeOfDay } from "./words.js";

const CALLS_SHOWN = 6;
const byId = (id) => document.getElementById(id);
let view;

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return "";
  }
}

function route() {
  const [page, first, chair, treatment] = location.hash.split("/").map(decoded);
  const address = page === "#" && chair ? { ward: first, chair } : null;
  const main = document.querySelector("main");
  view?.close?.();
  connect(address);
  if (page === "#patients") view = first ? patientView(main, first) : searchView(main);
  else if (page === "#alerts") view = handoverView(main);
  else view = address ? chairView(main, address, treatment) : overview(main);
  scrollTo(0, 0);
  draw();
}

function trouble() {
  if (isLost()) return `NO CONNECTION to the ${server.bedside ? "monitor" : "ward server"}. Nothing here is live.`;
  if (server.refused) return "NO CONNECTION to the chairs: the broker's access rules refuse the ward server. Nothing here is live.";
  if (!server.broker && !server.bedside) return "NO CONNECTION from the ward server to the chairs. Nothing here is live.";
  return server.store_fault ? `The ward's history is not being saved: ${server.store_fault}` : "";
}

/** What is amiss with the set-up, and is no reason to doubt the numbers. */
function caution() {
  const deaf = sorted().filter((seat) => seat.status?.refused_subscriptions?.some((topic) => topic.endsWith("/command")) && !isStale(seat));
  const refusal = deaf.length ? `${chairName(deaf[0])}${deaf.length > 1 ? ` and ${deaf.length - 1} more` : ""}: the broker lets no command through` : "";
  if (server.bedside) return server.broker ? refusal : "Not connected to a ward";
  const [wrong, ...others] = sorted().filter((seat) => seat.status?.clock_ahead_min && !isStale(seat));
  const minutes = wrong?.status.clock_ahead_min;
  const clock = wrong && `${chairName(wrong)}: clock ${Math.abs(minutes)} min ${minutes > 0 ? "fast" : "slow"}${others.length ? `, and ${others.length} more` : ""}`;
  return [!server.has_password && "No password: anyone here is staff", refusal, clock].filter(Boolean).join(". ");
}

function say(node, words) {
  redraw(node, words, () => [words]);
  node.hidden = !words;
}

/** Whoever is on one chair's page, or has scrolled, still sees which others call. */
function drawCalls(all) {
  const chairs = all.filter((call, i) => call.href && call.level !== "low" && all.findIndex((other) => other.href === call.href) === i);
  const more = chairs.length > CALLS_SHOWN ? [element("span", {}, `and ${chairs.length - CALLS_SHOWN} more`)] : [];
  const button = ({ href, level }, words) => dress(element("a", { href }, words), level, true);
  redraw(byId("calls"), chairs, () => [...chairs.slice(0, CALLS_SHOWN).map((call) => button(call, call.text)), ...more]);
  const unanswered = all.filter((call) => call.isEscalated).slice(0, 2);
  redraw(byId("unanswered"), unanswered, () => unanswered.map((call) => button(call, `UNANSWERED ${call.text}: ${call.detail}`)));
  const title = chairs.length ? `${chairs[0].text} – chairside` : "chairside";
  if (document.title !== title) document.title = title;
}

function draw() {
  const all = calls();
  document.body.classList.toggle("viewer", (session.role ?? server.role) !== "staff");
  byId("clock").textContent = timeOfDay(Date.now());
  say(byId("home"), server.bedside ? "This chair" : "All chairs");
  say(byId("trouble"), trouble());
  say(byId("unheard"), caution());
  byId("muted").hidden = !isMuted();
  const isSounding = all.some((call) => call.level !== "low");
  say(byId("sound"), silenceLeft_s() ? `Silenced ${minutesAndSeconds(silenceLeft_s())}` : isSounding ? "Silence 2 min" : "Test sound");
  drawCalls(all);
  document.body.style.setProperty("--top", `${byId("top").offsetHeight}px`);
  view.draw();
}

byId("sound").onclick = () => {
  const all = calls();
  if (all.some((call) => call.level !== "low")) silence(all);
  else testSound();
};
// A hidden tab's timers are slowed, and its hub's messages are not.
onTick(() => {
  if (server.bedside && !/^#(patients|alerts|\/[^/]*\/.)/.test(location.hash)) location.replace(link(server.bedside));
  sound(calls());
});
addEventListener("hashchange", route);
document.addEventListener("visibilitychange", draw);
// Apart, so that a fault in one cannot stop the other.
setInterval(() => sound(calls()), 250);
setInterval(draw, 250);
route();
