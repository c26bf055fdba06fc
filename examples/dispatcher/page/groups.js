// Each group's emergency and imminent peril state.

import { cancelPriority, markSeen } from "./actions.js";
import { mayAct, present, readable } from "./attention.js";
import { arrange, byId, fromTemplate, plain, setText, show } from "./dom.js";
import { count, duration, groupName, unitName } from "./format.js";
import { activeAlerts, inTrouble, model, now, stale } from "./model.js";

const list = byId("groups");
let items = new Map(); // by group ID

const rank = (group) => (group.emergency ? 2 : Number(Boolean(group.peril)));

export function renderGroups() {
  const alerts = new Map();
  for (const alert of activeAlerts()) alerts.set(alert.group, (alerts.get(alert.group) ?? 0) + 1);
  const hadFocus = list.contains(document.activeElement);
  const worstFirst = [...model.groups].sort((a, b) => Boolean(b.unseen) - Boolean(a.unseen) || rank(b) - rank(a));
  items = new Map(worstFirst.map((group) => [group.id, fill(items.get(group.id) ?? newItem(group.id), group, alerts.get(group.id))]));
  arrange(list, [...items.values()]);
  if (hadFocus && !list.contains(document.activeElement)) list.focus();
}

function newItem(id) {
  const item = fromTemplate("group");
  const current = () => model.groups.find((group) => group.id === id);
  item.querySelector(".name").title = plain(id);
  const on = (name, action) => item.querySelector(`.${name}`).addEventListener("click", (event) => mayAct(event, item, groupName(id)) && action());
  on("mark-seen", () => markSeen([], [current()]));
  for (const what of ["emergency", "peril"]) on(`cancel-${what}`, () => cancelPriority(current(), what));
  return item;
}

function fill(item, group, alerts) {
  const part = (name) => item.querySelector(`.${name}`);
  setText(part("name"), groupName(group.id));
  setText(part("emergency"), group.private ? "Private emergency" : "Emergency");
  setText(part("talker"), group.talker && !stale() ? `${unitName(group.talker)} is talking` : "");
  present(item, [group.updated, group.unseen, group.emergency, group.peril].join());
  item.classList.toggle("unseen", Boolean(group.unseen));
  for (const what of ["emergency", "peril"]) {
    item.classList.toggle(`in-${what}`, Boolean(group[what]));
    part(what).hidden = !group[what];
    show(part(`cancel-${what}`), group[what], item);
  }
  show(part("mark-seen"), group.unseen, item);
  const [label, look] = otherState(group, alerts);
  part("calm").hidden = !label;
  part("calm").className = `badge calm ${look}`;
  setText(part("calm"), label);
  setText(part("alerts"), alerts ? count(alerts, "alert") : "");
  setText(part("news"), [
    group.updated && `${unitName(group.by)}, ${duration(now() - group.updated)} ago`,
    group.inCall && !group.talker && "in a call",
    group.deaf && !stale() && group.refusal,
  ].filter(Boolean).join(" · "));
  return item;
}

// otherState is the label, and its look, for whatever the badges of emergency and peril do not say.
function otherState(group, alerts) {
  if (group.unconfirmed) return ["Cancel not confirmed", "unknown"];
  if (group.doubtful) return ["In doubt", "unknown"];
  if (group.deaf && !stale()) return ["Not heard", "unknown"];
  if (inTrouble(group)) return ["", ""];
  if (group.unseen) return ["Ended unseen", "ended"];
  if (alerts) return ["Alert", "alerted"];
  return stale() ? ["Unknown", "unknown"] : ["No emergency", ""];
}

// readGroups are those that wait to be marked, and that the operator can have read.
export const readGroups = () => model.groups.filter((group) => group.unseen && readable(items.get(group.id)));

export function focusGroups() {
  (list.querySelector("button:not([hidden])") ?? list).focus();
}
