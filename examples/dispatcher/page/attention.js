// Keeps an action from landing on what the operator has not seen. An item is a row of
// the board or a group. It takes a click only if it stood where it is, as it is, while
// the operator aimed; and a key only if it has been in sight, as it is, for a moment.

import { toast } from "./dom.js";

// Nobody reads a name and decides in less than this many milliseconds.
const readingTime = 700;
// A hand that rests on a mouse moves it by a few pixels.
const tremor = 6;

// By element: its version, when it last changed or was pushed aside, and when it came into sight.
const items = new Map();
let aim = { x: NaN, y: NaN, time: 0 };
let timer;

// present registers an item. Its version is whatever would make an action on it another action.
export function present(node, version) {
  if (items.get(node)?.version !== version) items.set(node, { version, still: performance.now(), shown: Infinity });
}

// unsettle makes an item wait again, as when it has inherited the focus.
export function unsettle(node) {
  items.get(node).shown = Infinity;
}

// watching runs something that changes the page unasked, and notes the items that it moves.
export function watching(change) {
  const top = (node) => node.getBoundingClientRect().top;
  const before = new Map([...items.keys()].map((node) => [node, top(node)]));
  change();
  for (const [node, item] of items) {
    if (!node.isConnected) items.delete(node);
    else if (Math.abs(top(node) - before.get(node)) > tremor) item.still = performance.now();
  }
  review();
}

function inSight(node) {
  const box = node.getBoundingClientRect();
  const frame = node.closest(".scroll").getBoundingClientRect();
  const covered = [".bars", node.closest("table") && "thead"].filter(Boolean).map((cover) => document.querySelector(cover).getBoundingClientRect().bottom);
  // The name is in the upper part of an item.
  return box.top + 10 >= Math.max(frame.top, ...covered) && box.top + Math.min(box.height * 0.6, 50) <= Math.min(frame.bottom, innerHeight);
}

const past = (time) => performance.now() - time >= readingTime;

// review notes what is in sight, and dims the buttons of what has just changed or moved.
function review() {
  // What comes while a dialogue is open may lie behind it.
  const from = document.querySelector("dialog[open]") ? Infinity : performance.now();
  for (const [node, item] of items) {
    item.shown = !document.hidden && node.isConnected && inSight(node) ? Math.min(item.shown, from) : Infinity;
  }
  for (const [node, item] of items) {
    node.toggleAttribute("data-readable", past(item.shown));
    if (item.dimmed === !past(item.still)) continue;
    item.dimmed = !past(item.still);
    for (const button of node.querySelectorAll("button")) button.setAttribute("aria-disabled", item.dimmed);
  }
  clearTimeout(timer);
  if ([...items.values()].some((item) => item.dimmed || (item.shown < Infinity && !past(item.shown)))) timer = setTimeout(review, 100);
}

// readable is whether the operator can have read an item that is in sight now.
export const readable = (node) => items.has(node) && past(items.get(node).shown) && inSight(node);

// mayAct is whether an event may act on an item. If not, it says so.
export function mayAct(event, node, name) {
  const item = items.get(node);
  const byPointer = event.type === "click" && event.detail > 0;
  if (byPointer ? past(item.still) && (aim.time >= item.still || event.pointerType === "touch") : readable(node)) return true;
  aim.time = performance.now();
  if (!byPointer) node.scrollIntoView({ block: "nearest" });
  toast(`Nothing was done: ${name} has only just come here. Read it, and then try again.`, true);
  return false;
}

export function startAttention() {
  addEventListener("pointermove", ({ clientX: x, clientY: y }) => {
    if (!(Math.hypot(x - aim.x, y - aim.y) <= tremor)) aim = { x, y, time: performance.now() };
  });
  addEventListener("scroll", review, { capture: true, passive: true });
  addEventListener("resize", review);
  document.addEventListener("visibilitychange", review);
}
