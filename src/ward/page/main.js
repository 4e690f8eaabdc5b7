// Chooses the view from the address, and redraws it four times a second whether or not news has come.

import { chairView } from "./chair.js";
import { connect, isLost, server } from "./feed.js";
import { overview } from "./overview.js";
import { alertWords, alertsOf, chairName, dress, element, isStale, link, redraw, sorted, timeOfDay } from "./words.js";

let view;

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return "";
  }
}

function route() {
  const [, ward, chair, treatment] = location.hash.split("/").map(decoded);
  const main = document.querySelector("main");
  view?.close?.();
  connect(chair ? { ward, chair } : null);
  view = chair ? chairView(main, { ward, chair }, treatment) : overview(main);
  scrollTo(0, 0);
  draw();
}

function trouble() {
  if (isLost()) return "NO CONNECTION to the ward server. Nothing here is live.";
  if (!server.broker) return "NO CONNECTION from the ward server to the chairs. Nothing here is live.";
  return server.store_fault ? `The ward's history is not being saved: ${server.store_fault}` : "";
}

function draw() {
  document.body.classList.toggle("viewer", server.role !== "staff");
  document.getElementById("clock").textContent = timeOfDay(Date.now());
  const banner = document.getElementById("trouble");
  redraw(banner, trouble(), () => [trouble()]);
  banner.hidden = !trouble();

  // Whoever is on one chair's page, or has scrolled, still sees which others call.
  const calls = sorted().filter((seat) => !isStale(seat)).flatMap((seat) => {
    const alert = alertsOf(seat).find((alert) => alert.state === "raised" && alert.priority !== "low");
    return alert ? [{ href: link(seat), textContent: `${alertWords(alert).split(" ")[0]} ${chairName(seat)}`, level: alert.priority }] : [];
  });
  calls.sort((a, b) => a.level.localeCompare(b.level));
  redraw(document.getElementById("calls"), calls, () => calls.slice(0, 6).map((call) => dress(element("a", call), call.level, true)));
  view.draw();
}

addEventListener("hashchange", route);
document.addEventListener("visibilitychange", draw);
setInterval(draw, 250);
route();
