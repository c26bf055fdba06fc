// The board of alerts: one tab stop, with the arrow keys inside it.

import { acknowledge, cancelAlert } from "./actions.js";
import { arrange, byId, fromTemplate, plain, setText, show } from "./dom.js";
import { count, duration, groupName, moment, number, position, quality, shortName, unitName } from "./format.js";
import { activeAlerts, model, now, stale, unseenAlerts } from "./model.js";

// Past this the filter finds the rest.
const maxRows = 2000;

const board = byId("board");
const filter = byId("filter");
const onlyUnseen = byId("only-unseen");

const rows = new Map(); // by alert ID
const rowOf = new WeakMap(); // by element
const inSight = new Set();
let listed = [];
let matching = 0;
let source; // the model.alerts that is listed
let selected;
let onSelect;

// Only the ages in sight tick.
const watcher = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) {
    const row = rowOf.get(target);
    if (isIntersecting) row.tick();
    inSight[isIntersecting ? "add" : "delete"](row);
  }
}, { root: board, rootMargin: "300px" });

class Row {
  node = fromTemplate("row");

  constructor(id) {
    rows.set(id, this);
    rowOf.set(this.node, this);
    watcher.observe(this.node);
  }

  part(name) { return this.node.querySelector(`.${name}`); }

  fill(alert) {
    if (alert === this.alert) return this;
    this.alert = alert;
    for (const flag of ["unseen", "ended", "doubtful"]) this.node.classList.toggle(flag, Boolean(alert[flag]));
    const texts = {
      badge: status(alert), name: unitName(alert.user), user: alert.user, alias: alert.alias && `as ${shortName(alert.alias)}`,
      group: groupName(alert.group), organisation: alert.organisation, position: position(alert.fix),
    };
    for (const [name, text] of Object.entries(texts)) setText(this.part(name), text);
    for (const name of ["user", "alias", "group"]) this.part(name).title = plain(alert[name] ?? "");
    show(this.part("acknowledge"), alert.unseen, this.node);
    show(this.part("cancel"), !alert.ended, this.node);
    this.tick();
    return this;
  }

  tick() {
    const { alert } = this;
    setText(this.part("age"), duration(now() - alert.raised));
    setText(this.part("raised"), moment(alert.raised, now()));
    setText(this.part("quality"), quality(alert.fix, now()));
    setText(this.part("remark"), remark(alert));
  }

  setTabStop(on) {
    for (const node of [this.node, ...this.node.querySelectorAll("button")]) node.tabIndex = on ? 0 : -1;
  }

  discard() {
    rows.delete(this.alert.id);
    inSight.delete(this);
    watcher.unobserve(this.node);
  }
}

function status(alert) {
  if (alert.ended) return "Ended unseen";
  if (!alert.unseen) return "Active";
  return alert.updated === alert.raised ? "New alert" : "Repeated";
}

function remark(alert) {
  if (alert.ended) return alert.endedBy ? `by ${shortName(alert.endedBy)}` : "cause unknown";
  if (alert.doubtful) return "may have ended during an outage";
  if (alert.updated !== alert.raised) return `last at ${moment(alert.updated, now())}`;
  return alert.unseen ? "" : "acknowledged";
}

function wanted() {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  const alerts = onlyUnseen.checked ? unseenAlerts() : model.alerts;
  if (words.length === 0) return alerts;
  return alerts.filter((alert) => {
    const text = [alert.user, alert.alias, alert.organisation, alert.group].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  });
}

function list() {
  source = model.alerts;
  const alerts = wanted();
  const hadFocus = board.contains(document.activeElement);
  const place = listed.indexOf(selected);
  matching = alerts.length;
  listed = alerts.slice(0, maxRows).map((alert) => (rows.get(alert.id) ?? new Row(alert.id)).fill(alert));
  const kept = new Set(listed);
  for (const row of rows.values()) {
    if (!kept.has(row)) row.discard();
  }
  arrange(byId("rows"), listed.map((row) => row.node));
  if (!kept.has(selected)) select(hadFocus ? listed[Math.min(place, listed.length - 1)] : undefined);
  moveTabStop();
  if (hadFocus && !board.contains(document.activeElement)) (selected?.node ?? board).focus({ preventScroll: true });
}

let tabStop;

function moveTabStop() {
  tabStop?.setTabStop(false);
  tabStop = selected ?? listed[0];
  tabStop?.setTabStop(true);
}

function select(row) {
  if (row === selected) return;
  selected?.node.classList.remove("selected");
  selected = row;
  row?.node.classList.add("selected");
  moveTabStop();
  onSelect(row?.alert.id);
}

export function renderBoard() {
  if (source !== model.alerts) list();
  for (const row of inSight) row.tick();
  const active = activeAlerts().length;
  const hidden = model.alerts.length - matching;
  setText(byId("alert-count"), model.heard ? `${number(active)} active${hidden > 0 ? `, ${number(hidden)} hidden by the filter` : ""}` : "");
  setText(byId("board-note"), note());
}

function note() {
  if (matching > maxRows) return `${count(matching - maxRows, "older alert")} not listed. Use the filter.`;
  if (matching > 0) return "";
  if (model.alerts.length > 0) return "No alert matches the filter";
  return stale() ? "It is not known whether there are alerts" : "No active alerts";
}

function focusRow(row) {
  (row?.node ?? board).focus({ preventScroll: true });
  row?.node.scrollIntoView({ block: "nearest" });
}

export const focusBoard = () => focusRow(selected ?? listed[0]);

// goTo focuses an alert's row, if need be by changing the filter.
export function goTo(alert) {
  if (!rows.has(alert.id)) {
    onlyUnseen.checked = false;
    filter.value = model.alerts.indexOf(alert) < maxRows ? "" : `${alert.user} ${alert.group}`;
    refilter();
  }
  focusRow(rows.get(alert.id));
}

function refilter() {
  list();
  renderBoard();
}

const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity };

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.shiftKey) return;
  const row = rowOf.get(event.target.closest("tr"));
  const key = event.key.toLowerCase();
  if (event.key in steps) focusRow(listed[Math.max(0, Math.min(listed.length - 1, listed.indexOf(row) + steps[event.key]))]);
  else if (key === "a" && row?.alert.unseen && !event.repeat) acknowledge([row.alert]);
  else if ((key === "c" || key === "delete") && row && !row.alert.ended) cancelAlert(row.alert);
  else return;
  event.preventDefault();
}

function onClick({ target }) {
  const row = rowOf.get(target.closest("tr"));
  if (target.matches(".acknowledge")) acknowledge([row.alert]);
  if (target.matches(".cancel")) cancelAlert(row.alert);
}

// startBoard calls selectionChanged with the selected alert's ID, or undefined.
export function startBoard(selectionChanged) {
  onSelect = selectionChanged;
  board.addEventListener("keydown", onKey);
  board.addEventListener("click", onClick);
  byId("rows").addEventListener("focusin", ({ target }) => select(rowOf.get(target.closest("tr"))));
  for (const control of [filter, onlyUnseen]) control.addEventListener("input", refilter);
  filter.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== "ArrowDown") return;
    event.preventDefault();
    focusRow(listed[0]);
  });
}
