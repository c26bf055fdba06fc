// Joins the parts of the page, and holds the keys that work everywhere.

import { markSeen, startActions } from "./actions.js";
import { listen } from "./api.js";
import { startAttention, watching } from "./attention.js";
import { focusBoard, goTo, leaveFilter, readAlerts, renderBoard, startBoard } from "./board.js";
import { byId, toast } from "./dom.js";
import { focusGroups, readGroups, renderGroups } from "./groups.js";
import { apply, model, unseenAlerts, unseenGroups } from "./model.js";
import { highlight, renderPlot, startPlot } from "./plot.js";
import { count } from "./format.js";
import { renderSound, sound, startSound, toggleSound } from "./sound.js";
import { faults, renderStatus } from "./status.js";
import { renderTimeline } from "./timeline.js";

// Each update renders at once: in a hidden tab, timers are slowed and frames stop.
function render() {
  if (unseenAlerts().length + unseenGroups().length > 0) sound("alarm");
  else if (faults().length > 0) sound("fault");
  watching(() => {
    renderStatus();
    renderSound();
    renderBoard();
    renderGroups();
  });
  renderPlot();
  renderTimeline();
}

// markAllRead leaves whatever is out of sight, or has only just come.
function markAllRead() {
  const [alerts, groups] = [readAlerts(), readGroups()];
  const left = unseenAlerts().length + unseenGroups().length - alerts.length - groups.length;
  if (alerts.length + groups.length > 0) markSeen(alerts, groups);
  if (left > 0) toast(`${count(left, "more is", "more are")} out of sight or only just here, and still to be seen. N goes to the next.`);
}

const showHelp = () => byId("help").showModal();

function goToNews() {
  const [alert] = unseenAlerts();
  if (alert) goTo(alert);
  else if (unseenGroups().length > 0) focusGroups();
  else focusBoard();
}

const keys = new Map(Object.entries({
  n: goToNews, "shift+a": markAllRead, g: focusGroups, s: toggleSound, "?": showHelp,
  p: () => byId("plot").focus(), "/": () => byId("filter").focus(), escape: leaveFilter,
}));

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  if ((event.target === byId("filter") && event.key !== "Escape") || document.querySelector("dialog[open]")) return;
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
byId("mark-all").addEventListener("click", markAllRead);
byId("keys").addEventListener("click", showHelp);
byId("help-close").addEventListener("click", () => byId("help").close());
startActions(restoreFocus);
startAttention();
startBoard(highlight);
startPlot(goTo);
startSound(render);
render();
setInterval(render, 1000);
listen((update) => {
  apply(update);
  render();
}, (why) => {
  model.lost = why;
  render();
});
