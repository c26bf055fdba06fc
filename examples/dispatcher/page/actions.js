// What an operator can do: mark as seen, and cancel or dismiss after a confirmation.

import { act } from "./api.js";
import { byId, element, setText, show, toast, warning } from "./dom.js";
import { groupName, moment, unitName } from "./format.js";
import { now } from "./model.js";

export async function markSeen(alerts, groups = []) {
  const failure = await act("acknowledge", {
    alerts: Object.fromEntries(alerts.map((alert) => [alert.id, alert.updated])),
    groups: Object.fromEntries(groups.map((group) => [group.id, group.updated])),
  });
  if (failure) toast(`Not marked as seen: ${failure.error}.`, true);
}

export function cancelAlert(alert) {
  ask({
    order: { what: "alert", id: alert.id, updated: alert.updated },
    noun: "alert",
    subject: `the alert of ${unitName(alert.user)}`,
    facts: { Unit: alert.user, Alias: alert.alias, Organisation: alert.organisation, [alert.private ? "Private call with" : "Group"]: alert.group, Heard: moment(alert.raised, now()) },
    inDoubt: alert.unconfirmed || alert.doubtful,
    effect: `This ends the alert ${alert.private ? "and the emergency of the private call" : "for everyone on the group"}. Be sure that the unit is safe.`,
  });
}

// cancelPriority ends a group's "emergency" or "peril".
export function cancelPriority(group, what) {
  const noun = what === "peril" ? "imminent peril" : "emergency";
  ask({
    order: { what, group: group.id, updated: group.updated },
    noun,
    subject: `the ${noun} ${group.private ? "with" : "on"} ${groupName(group.id)}`,
    facts: { [group.private ? "Private call with" : "Group"]: group.id, "Last unit": group.by, "Last heard": moment(group.updated, now()) },
    inDoubt: group.unconfirmed || group.doubtful,
    effect: `This ends the ${noun} for ${group.private ? "both users" : "everyone on the group"}. The units' alerts stay.`,
  });
}

const dialog = byId("confirm");
const keep = byId("confirm-keep");
const send = byId("confirm-send");
const outcome = byId("confirm-outcome");
const dismissal = byId("confirm-dismissal");

// question is what the dialogue is asking. Updates to the board never change it.
let question;

function ask(asked) {
  question = asked;
  setText(byId("confirm-title"), `Cancel ${asked.subject}?`);
  const facts = Object.entries(asked.facts).filter(([, value]) => value);
  byId("confirm-facts").replaceChildren(...facts.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));
  setText(byId("confirm-effect"), asked.effect);
  outcome.replaceChildren();
  send.hidden = false;
  dismissal.hidden = !asked.inDoubt;
  setButtons(`Keep ${asked.noun}`, `Cancel ${asked.noun}`);
  dialog.showModal();
}

function setButtons(keepLabel, sendLabel) {
  setText(keep, keepLabel);
  setText(send, sendLabel);
  send.setAttribute("aria-disabled", Boolean(question.waiting));
}

// carryOut sends the order to "cancel" or to "dismiss".
async function carryOut(action) {
  const asked = question;
  if (asked.waiting) return;
  asked.waiting = true;
  outcome.replaceChildren();
  keep.focus();
  dismissal.hidden = true;
  setButtons("Close", "Waiting for the server…");
  const failure = await act(action, asked.order);
  asked.waiting = false;
  const showing = dialog.open && question === asked;
  if (!failure) {
    if (showing) dialog.close();
    toast(action === "cancel" ? `The server accepted the cancel of ${asked.subject}.` : `Dismissed ${asked.subject}. The network was not told.`);
  } else if (showing) {
    outcome.replaceChildren(warning(verdict(action, failure), sentence(failure.error)));
    setButtons("Close", "Try again");
    for (const choice of [send, dismissal]) show(choice, !failure.overtaken, keep);
  } else {
    toast(`${verdict(action, failure)}: ${asked.subject}. ${sentence(failure.error)}`, true);
  }
}

function verdict(action, failure) {
  if (action === "dismiss") return "Not dismissed";
  if (failure.status) return "Refused by the server";
  return failure.unknown ? "Cancel not confirmed" : "Not cancelled";
}

const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

export function startActions(onClose) {
  keep.addEventListener("click", () => dialog.close());
  // The second half of a double click was aimed at whatever stood there before.
  send.addEventListener("click", ({ detail }) => detail < 2 && carryOut("cancel"));
  byId("confirm-dismiss").addEventListener("click", ({ detail }) => detail < 2 && carryOut("dismiss"));
  dialog.addEventListener("close", () => onClose(question.order.what));
}
