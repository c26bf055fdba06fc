// The sound: two tones while anything waits to be seen, and a low one during a fault.

import { remembered } from "./api.js";
import { byId, setText } from "./dom.js";

const signals = {
  alarm: { every: 1800, tones: [960, 720, 960, 720] },
  fault: { every: 10000, tones: [330, 330] },
  check: { every: 0, tones: [720] },
};
const toneLength = 0.18;

let wanted = remembered.get("sound") !== "off";
let audio;
let onChange;
// A browser that allows sound still takes a moment to start it.
let starting = true;
let last = { kind: "", time: 0 };

export async function toggleSound() {
  // While the sound is blocked, the gesture is meant to let it through.
  wanted = blocked() || !wanted;
  remembered.set("sound", wanted ? "on" : "off");
  onChange();
  await wake();
  sound("check");
}

// sound plays a signal, unless it was played a moment ago.
export function sound(kind) {
  const { every, tones } = signals[kind];
  if (!wanted || audio?.state !== "running" || (kind === last.kind && performance.now() - last.time < every)) return;
  last = { kind, time: performance.now() };
  tones.forEach((hertz, i) => {
    const start = audio.currentTime + i * toneLength;
    const oscillator = new OscillatorNode(audio, { type: "triangle", frequency: hertz });
    oscillator.connect(new GainNode(audio, { gain: 0.4 })).connect(audio.destination);
    oscillator.start(start);
    oscillator.stop(start + toneLength * 0.9);
  });
}

async function wake() {
  if (!wanted) return;
  if (!audio) {
    audio = new AudioContext();
    audio.addEventListener("statechange", onChange);
  }
  await audio.resume();
}

// A browser stays silent after a load until the user does something.
const blocked = () => wanted && audio?.state !== "running";

export function renderSound() {
  const silenced = blocked() && !starting;
  const button = byId("sound");
  setText(button, silenced ? "Sound blocked" : `Sound ${wanted ? "on" : "off"}`);
  button.classList.toggle("silent", silenced || !wanted);
  button.setAttribute("aria-pressed", wanted);
  byId("sound-blocked").hidden = !silenced;
}

// startSound calls changed whenever there is something new to render.
export function startSound(changed) {
  onChange = changed;
  byId("sound").addEventListener("click", toggleSound);
  for (const gesture of ["click", "keydown"]) addEventListener(gesture, wake);
  setTimeout(() => { starting = false; }, 500);
  wake();
}
