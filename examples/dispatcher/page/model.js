// What the page knows. Only the console's updates change it.

import { setNames } from "./format.js";

const maxEntries = 2000;

export const model = {
  // lost is "locked" or "unreachable" while there is no stream.
  lost: null,
  // heard is the console's time of the last update, or 0 before the first.
  heard: 0,
  settings: {},
  link: {},
  unsaved: "",
  groups: [],
  alerts: [], // most urgent first
  timeline: [], // oldest first
};

const cards = new Map();
let skew = 0;

// now is the console's time, so that a wrong clock here makes no age wrong.
export const now = () => Date.now() + skew;

// stale is whether what the page shows may no longer be true.
export const stale = () => Boolean(model.lost) || model.link.status !== "ready";

export function apply(update) {
  if (update.settings) {
    cards.clear();
    Object.assign(model, { settings: update.settings, timeline: [] });
  }
  if (update.settings || Math.abs(update.now - now()) > 1000) skew = update.now - Date.now();
  Object.assign(model, { lost: null, heard: update.now, link: update.link, unsaved: update.unsaved, groups: update.groups ?? model.groups });
  if (update.timeline) model.timeline = model.timeline.concat(update.timeline).slice(-maxEntries);
  if (update.settings || update.names) {
    setNames(update.names);
    for (const [id, alert] of cards) cards.set(id, { ...alert }); // A row is filled anew only for a new object.
  } else if (!update.alerts && !update.gone) {
    return;
  }
  for (const alert of update.alerts ?? []) cards.set(alert.id, alert);
  for (const id of update.gone ?? []) cards.delete(id);
  model.alerts = [...cards.values()].sort((a, b) => rank(a) - rank(b) || heardAt(b) - heardAt(a) || b.serial - a.serial);
}

// isNew is whether an alert is live and nobody has seen it.
export const isNew = (alert) => Boolean(alert.unseen && !alert.ended);

const rank = (alert) => (alert.ended ? 2 : Number(!alert.unseen));
// A repeat brings an alert back to the top.
const heardAt = (alert) => (alert.unseen ? alert.updated : alert.raised);

export const inTrouble = (group) => Boolean(group.emergency || group.peril);

// tally is the one count of the alerts, for the bar and the board alike.
export function tally() {
  const active = activeAlerts().length;
  return { active, fresh: model.alerts.filter(isNew).length, ended: model.alerts.length - active };
}

export const activeAlerts = () => model.alerts.filter((alert) => !alert.ended);
export const unseenAlerts = () => model.alerts.filter((alert) => alert.unseen);
export const unseenGroups = () => model.groups.filter((group) => group.unseen);
