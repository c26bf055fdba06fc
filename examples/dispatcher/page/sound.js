// The optional sound: two tones while anything is unacknowledged, and a low one during a fault.

import { remembered } from "./api.js";
import { byId, setText } from "./dom.js";

const signals = {
  alarm: { every: 1800, tones: [960, 720, 960, 720] },
  fault: { every: 10000, tones: [330, 330] },
  check: { every: 0, tones: [720] },
};
const toneLength = 0.18;

let wanted = remembered.get("sound") === "on";
let audio;
let last = { kind: "", time: 0 };

export async function toggleSound() {
  wanted = !wanted;
  remembered.set("sound", wanted ? "on" : "off");
  renderButton();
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
    audio.addEventListener("statechange", renderButton);
  }
  renderButton();
  await audio.resume();
}

// A browser stays silent after a reload until the user does something.
function renderButton() {
  const blocked = wanted && audio?.state !== "running";
  const button = byId("sound");
  setText(button, blocked ? "Sound blocked: press a key" : `Sound ${wanted ? "on" : "off"}`);
  button.classList.toggle("blocked", blocked);
  button.setAttribute("aria-pressed", wanted);
}

export function startSound() {
  byId("sound").addEventListener("click", toggleSound);
  for (const gesture of ["click", "keydown"]) addEventListener(gesture, wake);
  wake();
}
