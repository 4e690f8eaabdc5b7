// Sounds the loudest call that this screen has not silenced. The bursts borrow the rhythm of IEC 60601-1-8, and claim no conformance.

/** @typedef {import("./feed.js").Call} Call */
/** @typedef {{starts_s: number[], length_s: number, hertz: number, volume: number, every_s: number}} Burst */

const SILENCE_S = 120;
const FIVE = [0, 0.18, 0.36, 0.75, 0.93];
/** @type {Record<string, Burst>} */
const BURSTS = {
  high: { starts_s: [...FIVE, ...FIVE.map((start_s) => start_s + 1.7)], length_s: 0.12, hertz: 880, volume: 0.5, every_s: 7 },
  medium: { starts_s: [0, 0.35, 0.7], length_s: 0.2, hertz: 587, volume: 0.35, every_s: 15 },
  low: { starts_s: [0], length_s: 0.25, hertz: 440, volume: 0.2, every_s: Infinity },
};

const audio = new AudioContext();
const now_s = () => performance.now() / 1000;
/** The calls that have had their first burst, and those that are silenced. */
let [heard, silenced] = [new Set(), new Set()];
let [played_s, silencedUntil_s] = [-Infinity, 0];

// A browser lets a page sound only after somebody has touched it.
for (const touch of ["click", "keydown"]) addEventListener(touch, () => audio.resume(), true);

/** Whether the browser keeps the page from sounding. */
export const isMuted = () => audio.state !== "running";
/** @type {(calls: Call[]) => boolean} Whether any of these goes on sounding, so that there is something to silence. */
export const repeats = (calls) => calls.some((call) => BURSTS[call.level].every_s < Infinity);
/** How long this screen's silence still lasts. */
export const silenceLeft_s = () => (silenced.size ? Math.max(0, silencedUntil_s - now_s()) : 0);

/** @param {Burst} burst */
function play({ starts_s, length_s, hertz, volume }) {
  for (const start_s of starts_s) {
    const [tone, gain, at_s] = [new OscillatorNode(audio, { type: "square", frequency: hertz }), new GainNode(audio, { gain: 0 }), audio.currentTime + 0.05 + start_s];
    gain.gain.setValueAtTime(0, at_s);
    gain.gain.linearRampToValueAtTime(volume, at_s + 0.02);
    gain.gain.setValueAtTime(volume, at_s + length_s - 0.02);
    gain.gain.linearRampToValueAtTime(0, at_s + length_s);
    tone.connect(gain).connect(audio.destination);
    tone.start(at_s);
    tone.stop(at_s + length_s);
  }
}

/** Plays one burst, so that staff can hear that the speaker works. */
export const testSound = () => play(BURSTS.medium);

/**
 * Silences these calls on this screen for two minutes. Any other still sounds.
 * @param {Call[]} calls
 */
export function silence(calls) {
  [silenced, silencedUntil_s] = [new Set(calls.map((call) => call.key)), now_s() + SILENCE_S];
}

/**
 * Plays what is due. An escalated call sounds at full volume, and twice as often.
 * @param {Call[]} calls The loudest first.
 */
export function sound(calls) {
  const stand = (/** @type {Set<string>} */ keys) => new Set(calls.map((call) => call.key).filter((key) => keys.has(key)));
  [heard, silenced] = [stand(heard), silenceLeft_s() ? stand(silenced) : new Set()];
  const sounding = calls.filter((call) => !silenced.has(call.key));
  if (!sounding.length || isMuted()) return;
  const { level, is_escalated: isEscalated } = sounding[0];
  const burst = BURSTS[level];
  const isNew = sounding.some((call) => call.level === level && !heard.has(call.key));
  const wait_s = isNew ? 0 : burst.every_s / (isEscalated ? 2 : 1);
  if (now_s() - played_s < wait_s) return;
  play(isEscalated ? { ...burst, volume: 1 } : burst);
  played_s = now_s();
  sounding.forEach((call) => heard.add(call.key));
}
