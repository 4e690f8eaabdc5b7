// The one stream from the server that all of a browser's tabs share. A browser has only six connections to a
// server, and a stream for each tab would leave none for a command.
//
// It runs as a shared worker, or inside the page where there are none. A worker's timers are not slowed when its
// tabs are hidden, so it also gives them a beat to sound by.

const [BEAT_S, RETRY_S, LOST_S, TAB_LASTS_S] = [0.5, 3, 5, 300];

/** @type {Map<MessagePort, {focus: string, heard_s: number}>} */
const tabs = new Map();
let source, opened_s = 0, heard_s = 0;

const now_s = () => performance.now() / 1000;
/** @type {(message: {data?: string, isFresh?: boolean}) => void} */
const tell = (message) => tabs.forEach((_, port) => port.postMessage(message));

/** A new stream begins with each chair's last state, which is what a new tab needs. */
function open() {
  source?.close();
  opened_s = now_s();
  const focus = [...new Set([...tabs.values()].map((tab) => tab.focus))].filter(Boolean).join();
  // An address with a password in it cannot be the base of a request.
  source = new EventSource(`${location.origin}${location.pathname.replace(/[^/]*$/, "")}api/stream?${new URLSearchParams({ focus })}`);
  tell({ isFresh: true });
  source.onmessage = ({ data }) => {
    heard_s = now_s();
    tell({ data });
  };
  // A restarted server has a new clock, so the browser must not reconnect by itself.
  source.onerror = () => source.close();
}

/**
 * Serves a tab. It answers each beat with the chair whose waveform it wants, or "", and sends null as it closes.
 * @param {MessagePort} port
 */
export function join(port) {
  port.onmessage = ({ data: focus }) => {
    if (focus === null) return void tabs.delete(port);
    const isNews = tabs.get(port)?.focus !== focus;
    tabs.set(port, { focus, heard_s: now_s() });
    if (isNews) open();
  };
}

setInterval(() => {
  for (const [port, tab] of tabs) if (now_s() - tab.heard_s > TAB_LASTS_S) tabs.delete(port);
  const isDead = source?.readyState === EventSource.CLOSED || now_s() - heard_s > LOST_S;
  if (tabs.size && isDead && now_s() - opened_s > RETRY_S) open();
  tell({});
}, 1000 * BEAT_S);

addEventListener("connect", (event) => join(event.ports[0]));
