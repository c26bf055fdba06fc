// Joins the parts of the page, and holds the keys that work everywhere.

import { acknowledge, startActions } from "./actions.js";
import { listen } from "./api.js";
import { focusBoard, goTo, renderBoard, startBoard } from "./board.js";
import { byId } from "./dom.js";
import { focusGroups, renderGroups } from "./groups.js";
import { apply, model, unseenAlerts, unseenGroups } from "./model.js";
import { highlight, renderPlot, startPlot } from "./plot.js";
import { sound, startSound, toggleSound } from "./sound.js";
import { faults, renderStatus } from "./status.js";
import { renderTimeline } from "./timeline.js";

// Each update renders at once: in a hidden tab, timers are slowed and frames stop.
function render() {
  renderStatus();
  if (unseenAlerts().length + unseenGroups().length > 0) sound("alarm");
  else if (faults().length > 0) sound("fault");
  renderBoard();
  renderGroups();
  renderPlot();
  renderTimeline();
}

const acknowledgeAll = () => acknowledge(unseenAlerts(), unseenGroups());
const showHelp = () => byId("help").showModal();

function goToNews() {
  const [alert] = unseenAlerts();
  if (alert) goTo(alert);
  else if (unseenGroups().length > 0) focusGroups();
  else focusBoard();
}

const keys = new Map(Object.entries({
  n: goToNews, "shift+a": acknowledgeAll, g: focusGroups, s: toggleSound, "?": showHelp,
  p: () => byId("plot").focus(), "/": () => byId("filter").focus(),
}));

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  if (event.target === byId("filter") || document.querySelector("dialog[open]")) return;
  const key = event.key.toLowerCase();
  const action = (event.shiftKey && keys.get(`shift+${key}`)) || keys.get(key);
  if (!action) return;
  event.preventDefault();
  action();
}

// The button that opened the dialogue may have gone with what it cancelled.
function restoreFocus(cancelled) {
  const focused = document.activeElement;
  if (focused !== document.body && !focused.closest("dialog")) return;
  if (cancelled === "alert") focusBoard();
  else focusGroups();
}

addEventListener("keydown", onKey);
byId("acknowledge-all").addEventListener("click", acknowledgeAll);
byId("keys").addEventListener("click", showHelp);
byId("help-close").addEventListener("click", () => byId("help").close());
startActions(restoreFocus);
startBoard(highlight);
startPlot(goTo);
startSound();
render();
setInterval(render, 1000);
listen((update) => {
  apply(update);
  render();
}, (why) => {
  model.lost = why;
  render();
});
