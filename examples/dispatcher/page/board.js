// The board of alerts: one tab stop, with the arrow keys inside it.

import { cancelAlert, markSeen } from "./actions.js";
import { mayAct, present, readable, unsettle, watching } from "./attention.js";
import { arrange, byId, fromTemplate, plain, setText, show } from "./dom.js";
import { count, duration, moment, number, placeName, position, quality, shortName, unitName } from "./format.js";
import { isNew, model, now, stale, tally, unseenAlerts } from "./model.js";

// Rows are made this many at a time, as the operator scrolls.
const batch = 50;
// A fix that is older than the alert by less than this, in milliseconds, needs no remark.
const fixLag = 5000;

const board = byId("board");
const filter = byId("filter");
const onlyUnseen = byId("only-unseen");

const rows = new Map(); // by alert ID
const rowOf = new WeakMap(); // by element
let limit = batch;
let matching = [];
let listed = [];
let source; // the model.alerts that is listed
let selected;
let onSelect;

class Row {
  node = fromTemplate("row");

  constructor(id) {
    rows.set(id, this);
    rowOf.set(this.node, this);
  }

  part(name) { return this.node.querySelector(`.${name}`); }

  fill(alert) {
    if (alert === this.alert) return this;
    this.alert = alert;
    present(this.node, [alert.updated, alert.unseen, alert.ended].join());
    for (const flag of ["unseen", "ended", "doubtful", "unconfirmed"]) this.node.classList.toggle(flag, Boolean(alert[flag]));
    const texts = {
      badge: status(alert), name: unitName(alert.user), user: alert.user, alias: alert.alias && `as ${shortName(alert.alias)}`,
      group: placeName(alert), organisation: alert.organisation, position: position(alert.fix),
    };
    for (const [name, text] of Object.entries(texts)) setText(this.part(name), text);
    for (const name of ["user", "alias", "group"]) this.part(name).title = plain(alert[name] ?? "");
    show(this.part("mark-seen"), alert.unseen, this.node);
    show(this.part("cancel"), !alert.ended, this.node);
    return this;
  }

  tick() {
    const { alert } = this;
    const began = alert.began ?? alert.raised;
    setText(this.part("age"), duration(now() - began));
    setText(this.part("raised"), moment(began, now()));
    setText(this.part("heard"), alert.raised - began > fixLag ? `heard ${moment(alert.raised, now())}` : "");
    setText(this.part("quality"), [quality(alert.fix, now()), alert.moved && (alert.fix?.taken ? "moved" : `moved ${duration(now() - alert.moved)} ago`)].filter(Boolean).join(", "));
    setText(this.part("remark"), remark(alert));
  }

  setTabStop(on) {
    for (const node of [this.node, ...this.node.querySelectorAll("button")]) node.tabIndex = on ? 0 : -1;
  }
}

function status(alert) {
  if (alert.ended) return "Ended unseen";
  if (!alert.unseen) return "Active";
  return alert.updated === alert.raised ? "New alert" : "Repeated";
}

function remark(alert) {
  if (alert.ended) return alert.endedBy ? `by ${shortName(alert.endedBy)}` : "cause unknown";
  if (alert.unconfirmed) return "cancel not confirmed";
  if (alert.doubtful) return "may have ended during an outage";
  if (alert.updated !== alert.raised) return `last at ${moment(alert.updated, now())}`;
  return alert.unseen ? "" : "seen";
}

function wanted() {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  const alerts = onlyUnseen.checked ? unseenAlerts() : model.alerts;
  if (words.length === 0) return alerts;
  return alerts.filter((alert) => {
    const text = [alert.user, alert.alias, alert.organisation, alert.group, unitName(alert.user), placeName(alert)].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  });
}

// list shows the first alerts that match, and the one to keep wherever it is among them.
function list(keep = selected?.alert.id) {
  source = model.alerts;
  matching = wanted();
  const hadFocus = board.contains(document.activeElement);
  const place = listed.indexOf(selected);
  listed = matching.filter((alert, i) => i < limit || alert.id === keep).map((alert) => (rows.get(alert.id) ?? new Row(alert.id)).fill(alert));
  const kept = new Set(listed);
  for (const [id, row] of rows) {
    if (!kept.has(row)) rows.delete(id);
  }
  arrange(byId("rows"), listed.map((row) => row.node));
  if (!kept.has(selected)) {
    select(hadFocus ? listed[Math.min(place, listed.length - 1)] : undefined);
    if (selected) unsettle(selected.node);
  }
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
  for (const row of listed) row.tick();
  const { active, fresh, ended } = tally();
  const hidden = model.alerts.length - matching.length;
  setText(byId("alert-count"), model.heard ? [
    `${number(active)} active`, fresh > 0 && `${number(fresh)} new`, ended > 0 && `${number(ended)} ended unseen`,
    hidden > 0 && `${number(hidden)} hidden by the filter`,
  ].filter(Boolean).join(", ") : "");
  const hiddenNew = fresh - matching.filter(isNew).length;
  setText(byId("hidden-count"), `The filter hides ${count(hiddenNew, "new alert")}`);
  show(byId("hidden-news"), hiddenNew > 0, board);
  setText(byId("board-note"), note());
}

function note() {
  if (matching.length > listed.length) return `${count(matching.length - listed.length, "more alert")}. Scroll on, or use the filter.`;
  if (matching.length > 0) return "";
  if (model.alerts.length > 0) return "No alert matches the filter";
  if (stale()) return "It is not known whether there are alerts";
  return model.groups.some((group) => group.deaf) ? "No active alerts on the groups that this console hears" : "No active alerts";
}

// readAlerts are those that wait to be marked, and that the operator can have read.
export const readAlerts = () => listed.filter((row) => row.alert.unseen && readable(row.node)).map((row) => row.alert);

function relist(keep) {
  watching(() => {
    list(keep);
    renderBoard();
  });
}

function focusAlert(alert) {
  if (alert && !rows.has(alert.id)) relist(alert.id);
  const node = rows.get(alert?.id)?.node;
  (node ?? board).focus({ preventScroll: true });
  node?.scrollIntoView({ block: "nearest" });
}

export const focusBoard = () => focusAlert(selected?.alert ?? matching[0]);

// goTo focuses an alert's row, if need be by clearing the filter.
export function goTo(alert) {
  if (!matching.some(({ id }) => id === alert.id)) clearFilter();
  focusAlert(alert);
}

function refilter() {
  limit = batch;
  board.scrollTop = 0;
  relist();
}

function clearFilter() {
  filter.value = "";
  onlyUnseen.checked = false;
  refilter();
}

export function leaveFilter() {
  clearFilter();
  focusAlert(matching[0]);
}

// onScroll adds rows near the end, and lets them go again at the top.
function onScroll() {
  const was = limit;
  if (board.scrollTop === 0) limit = batch;
  else if (limit < matching.length && board.scrollTop + 2 * board.clientHeight > board.scrollHeight) limit += batch;
  if (limit !== was) relist();
}

const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity };

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.shiftKey) return;
  const row = rowOf.get(event.target.closest("tr"));
  const key = event.key.toLowerCase();
  if (event.key in steps) focusAlert(matching[Math.max(0, Math.min(matching.length - 1, matching.indexOf(row?.alert) + steps[event.key]))]);
  else if (key === "a" && row?.alert.unseen && !event.repeat) act(event, row, (alert) => markSeen([alert]));
  else if ((key === "c" || key === "delete") && row && !row.alert.ended) act(event, row, cancelAlert);
  else return;
  event.preventDefault();
}

function act(event, row, action) {
  if (mayAct(event, row.node, unitName(row.alert.user))) action(row.alert);
}

function onClick(event) {
  const row = rowOf.get(event.target.closest("tr"));
  if (event.target.matches(".mark-seen")) act(event, row, (alert) => markSeen([alert]));
  if (event.target.matches(".cancel")) act(event, row, cancelAlert);
}

// startBoard calls selectionChanged with the selected alert's ID, or undefined.
export function startBoard(selectionChanged) {
  onSelect = selectionChanged;
  board.addEventListener("keydown", onKey);
  board.addEventListener("click", onClick);
  board.addEventListener("scroll", onScroll);
  byId("clear-filter").addEventListener("click", leaveFilter);
  byId("rows").addEventListener("focusin", ({ target }) => select(rowOf.get(target.closest("tr"))));
  for (const control of [filter, onlyUnseen]) control.addEventListener("input", refilter);
  filter.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== "ArrowDown") return;
    event.preventDefault();
    focusAlert(matching[0]);
  });
}
