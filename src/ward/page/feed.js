// The live stream from the server, and how old each thing in it is.
//
// Ages come from the browser's own steady clock, so they go on growing when the server is lost.

import { join } from "./hub.js";

export const STALE_S = 5;
const HUB_LOST_S = 3;

export const chairs = new Map();
export const server = { role: "viewer", broker: true, refused: false, bedside: null, store_fault: null, has_password: true };

/** @typedef {{key: string, ward?: string, chair?: string, level: string, heading?: string, detail?: string, is_unseen?: boolean, is_escalated?: boolean}} Call */
/** @typedef {{sounding: Call[], chairs: Call[], bar: Call[]}} Calls */

/** @type {Calls} */
let connectedCalls = { sounding: [], chairs: [], bar: [] };
/** @type {Calls} A page that has never reached its server still says so aloud. */
let lostCalls = { ...connectedCalls, sounding: [{ key: "connection", level: "medium" }] };

const listeners = new Set();
let ticked = () => {};
let hub, focus = "", beat_s = 0, heard_s = null, offset_s = Infinity;

const now_s = () => performance.now() / 1000;

// An address with a password in it cannot be the base of a request.
export const url = (path) => location.origin + location.pathname.replace(/[^/]*$/, "") + path;
export const chairUrl = ({ ward, chair }, rest) =>
  url(`api/chairs/${encodeURIComponent(ward)}/${encodeURIComponent(chair)}/${rest}`);
export const keyOf = ({ ward, chair }) => `${ward}/${chair}`;
export const age_s = (seat) => now_s() - (seat.measured_s ?? -Infinity);
export const isLost = () => now_s() - (heard_s ?? 0) > STALE_S;
/** What the server has decided that the ward calls for. It also says what that is once it has been lost. */
export const calls = () => (isLost() ? lostCalls : connectedCalls);

export const patientUrl = (pseudonym, rest = "") => url(`api/patients/${encodeURIComponent(pseudonym)}${rest}`);

/** Runs reads one at a time, so that a history which hangs cannot use up the connections that commands need. */
let lastRead = Promise.resolve(null);

/** Reads JSON from the server; null if that fails. */
export function getJson(address) {
  const signal = AbortSignal.timeout(15000);
  const read = () => fetch(address, { signal }).then((response) => (response.ok ? response.json() : null));
  return (lastRead = lastRead.then(read).catch(() => null));
}

/** Posts JSON, and gives the answer; or else `reason`, why there is none. */
export async function postJson(address, body, patience_ms = 8000) {
  try {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, signal: AbortSignal.timeout(patience_ms) };
    const response = await fetch(address, { ...request, body: JSON.stringify(body) });
    return response.ok ? await response.json() : { reason: await response.text() };
  } catch {
    return { reason: "the server did not answer" };
  }
}

/** Calls `listener` with each waveform, until the returned function is called. */
export function onWaveform(listener) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/** Calls `listener` each time that the server says it is there, and twice a second besides. */
export function onTick(listener) {
  ticked = listener;
}

/**
 * Drops the tiles that the server no longer has, and takes its calls. A server that has just started may not know every
 * chair yet. Until it does, their tiles stay, and so do their high calls.
 * @param {{chairs: string[], is_complete: boolean, calls: Calls, calls_if_lost: Calls}} tick
 */
function takeWard(tick) {
  const unknown = new Set(chairs.keys());
  for (const key of tick.chairs) unknown.delete(key);
  if (tick.is_complete) for (const key of unknown) chairs.delete(key);
  const isKept = (/** @type {Call} */ call) => call.level === "high" && !tick.is_complete && unknown.has(keyOf(call));
  const withKept = (/** @type {Calls} */ own) =>
    Object.fromEntries(Object.entries(own).map(([list, calls]) => [list, [...lostCalls[list].filter(isKept), ...calls]]));
  [connectedCalls, lostCalls] = [withKept(tick.calls), withKept(tick.calls_if_lost)];
}

function take({ kind, ward, chair, body }) {
  if (kind === "tick") {
    // The promptest tick ties the server's clock to ours, so a backlog never looks fresh.
    offset_s = Math.min(offset_s + 0.001, now_s() - body.now_s);
    heard_s = body.now_s + offset_s;
    Object.assign(server, body);
    takeWard(body);
    return ticked();
  }
  const key = keyOf({ ward, chair });
  if (kind === "gone") return void chairs.delete(key);
  if (kind === "waveform") return key === focus && listeners.forEach((listener) => listener(body));
  if (!chairs.has(key)) chairs.set(key, { ward, chair });
  const seat = chairs.get(key);
  if (kind === "status") seat.status = body;
  if (kind === "vitals") Object.assign(seat, { vitals: body.vitals, measured_s: body.at_s + offset_s });
}

function hear({ data: { data, isFresh } }) {
  beat_s = now_s();
  if (isFresh) offset_s = Infinity;
  else if (data) take(JSON.parse(data));
  else {
    hub.postMessage(focus);
    ticked();
  }
}

/** Takes the stream from the hub behind this port from now on. */
function attach(port) {
  hub?.postMessage(null);
  hub?.close();
  [hub, beat_s, port.onmessage] = [port, now_s(), hear];
  hub.postMessage(focus);
}

function attachOwnHub() {
  const { port1, port2 } = new MessageChannel();
  join(port2);
  attach(port1);
}

function attachSharedHub() {
  if (!window.SharedWorker) return attachOwnHub();
  const worker = new SharedWorker(url("hub.js"), { type: "module" });
  worker.onerror = attachOwnHub;
  attach(worker.port);
}

/** Joins the stream. With a chair, its waveform comes too. */
export function connect(chair) {
  focus = chair ? keyOf(chair) : "";
  if (hub) hub.postMessage(focus);
  else attachSharedHub();
}

addEventListener("pagehide", () => hub?.postMessage(null));
// A worker that has died, or has given up a tab that slept, says nothing.
setInterval(() => now_s() - beat_s > HUB_LOST_S && attachSharedHub(), 1000);
