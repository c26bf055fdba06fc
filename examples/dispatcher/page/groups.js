// Each group's emergency and imminent peril state.

import { acknowledge, cancelPriority } from "./actions.js";
import { arrange, byId, fromTemplate, plain, setText, show } from "./dom.js";
import { count, duration, groupName, unitName } from "./format.js";
import { activeAlerts, model, now, stale } from "./model.js";

const list = byId("groups");
let items = new Map(); // by group ID

const rank = (group) => (group.emergency ? 2 : Number(Boolean(group.peril)));

export function renderGroups() {
  const alerts = new Map();
  for (const alert of activeAlerts()) alerts.set(alert.group, (alerts.get(alert.group) ?? 0) + 1);
  const hadFocus = list.contains(document.activeElement);
  const worstFirst = [...model.groups].sort((a, b) => rank(b) - rank(a));
  items = new Map(worstFirst.map((group) => [group.id, fill(items.get(group.id) ?? newItem(group.id), group, alerts.get(group.id))]));
  arrange(list, [...items.values()]);
  if (hadFocus && !list.contains(document.activeElement)) list.focus();
}

function newItem(id) {
  const item = fromTemplate("group");
  const current = () => model.groups.find((group) => group.id === id);
  setText(item.querySelector(".name"), groupName(id));
  item.querySelector(".name").title = plain(id);
  item.querySelector(".acknowledge").addEventListener("click", () => acknowledge([], [current()]));
  for (const what of ["emergency", "peril"]) {
    item.querySelector(`.cancel-${what}`).addEventListener("click", () => cancelPriority(current(), what));
  }
  return item;
}

function fill(item, group, alerts) {
  const part = (name) => item.querySelector(`.${name}`);
  item.classList.toggle("unseen", Boolean(group.unseen));
  for (const what of ["emergency", "peril"]) {
    item.classList.toggle(`in-${what}`, Boolean(group[what]));
    part(what).hidden = !group[what];
    show(part(`cancel-${what}`), group[what], item);
  }
  show(part("acknowledge"), group.unseen, item);
  const unknown = Boolean(stale() || group.deaf);
  part("calm").hidden = rank(group) > 0;
  part("calm").classList.toggle("unknown", unknown);
  setText(part("calm"), unknown ? "Unknown" : "No emergency");
  setText(part("alerts"), alerts ? count(alerts, "alert") : "");
  setText(part("news"), [
    group.updated && `${unitName(group.by)}, ${duration(now() - group.updated)} ago`,
    group.inCall && "in a call",
    group.deaf && !stale() && (group.refusal || "not affiliated"),
  ].filter(Boolean).join(" · "));
  return item;
}

export function focusGroups() {
  (list.querySelector("button:not([hidden])") ?? list).focus();
}
