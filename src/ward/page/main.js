// Chooses the view from the address, and redraws it four times a second whether or not news has come.

import { STARS } from "./alerts.js";
import { chairView } from "./chair.js";
import { calls, connect, isLost, onTick, server } from "./feed.js";
import { handoverView } from "./handover.js";
import { overview } from "./overview.js";
import { patientView, searchView } from "./patients.js";
import { session } from "./session.js";
import { isMuted, repeats, silence, silenceLeft_s, sound, testSound } from "./sound.js";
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

/** @type {(call: import("./feed.js").Call) => string} */
const callWords = (call) => `${STARS[call.level]} ${chairName(call)}`;

/**
 * Whoever is on one chair's page, or has scrolled, still sees which others call.
 * @param {import("./feed.js").Calls} calls
 */
function drawCalls({ chairs, bar }) {
  const more = chairs.length > CALLS_SHOWN ? [element("span", {}, `and ${chairs.length - CALLS_SHOWN} more`)] : [];
  const button = (call, words) => dress(element("a", { href: link(call) }, words), call.level, call.is_unseen);
  const names = [...chairs, ...bar].map(chairName);
  redraw(byId("calls"), [chairs, names], () => [...chairs.slice(0, CALLS_SHOWN).map((call) => button(call, callWords(call))), ...more]);
  redraw(byId("unanswered"), [bar, names], () => bar.map((call) => button(call, `${call.heading} ${callWords(call)}: ${call.detail}`)));
  const title = chairs.length ? `${callWords(chairs[0])} – chairside` : "chairside";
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
  const isSounding = repeats(all.sounding);
  say(byId("sound"), silenceLeft_s() ? `Silenced ${minutesAndSeconds(silenceLeft_s())}` : isSounding ? "Silence 2 min" : "Test sound");
  drawCalls(all);
  document.body.style.setProperty("--top", `${byId("top").offsetHeight}px`);
  view.draw();
}

byId("sound").onclick = () => {
  const { sounding } = calls();
  if (repeats(sounding)) silence(sounding);
  else testSound();
};
// A hidden tab's timers are slowed, and its hub's messages are not.
onTick(() => {
  if (server.bedside && !/^#(patients|alerts|\/[^/]*\/.)/.test(location.hash)) location.replace(link(server.bedside));
  sound(calls().sounding);
});
addEventListener("hashchange", route);
document.addEventListener("visibilitychange", draw);
// Apart, so that a fault in one cannot stop the other.
setInterval(() => sound(calls().sounding), 250);
setInterval(draw, 250);
route();
