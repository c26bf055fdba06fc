// The masthead, the warnings, the alarm bar and the tab's title.

import { arrange, byId, plain, setText, show, warning } from "./dom.js";
import { clock, count, duration, groupName, moment, number, placeName, unitName } from "./format.js";
import { inTrouble, model, now, stale, tally, unseenAlerts, unseenGroups } from "./model.js";

// An affiliation is confirmed a moment after the link comes up.
const affiliationGrace = 3000;

// faults returns a title and a text for each reason to distrust the page.
export function faults() {
  const { lost, heard, link } = model;
  const lastHeard = heard ? `What you see is from ${moment(heard, now())}, and new alerts will not appear. ` : "";
  if (lost === "locked") {
    return [[heard ? "Stale: token refused" : "Token needed",
      `${lastHeard}Open the whole address that the console printed when it started, with its #token=… ending. ` +
      "Without -state-dir, each start makes a new token."]];
  }
  if (lost) return [["Stale: no contact with the console", `${lastHeard}Trying again every second. Check that the console is running.`]];
  if (!heard) return [];
  const found = [];
  const deaf = model.groups.filter((group) => group.deaf);
  if (link.status !== "ready") {
    const cause = link.error ? ` Cause: ${link.error}.` : "";
    found.push(["Stale: network link down",
      `No service from ${link.server} since ${moment(link.since, now())}. Alerts and cancels may be missed. Trying again.${cause}`]);
  } else if (deaf.length > 0 && now() - link.since > affiliationGrace) {
    found.push(["Not heard", `Alerts on ${deaf.map((group) => groupName(group.id)).join(", ")} may not reach this console. Cause: ${deaf[0].refusal}.`]);
  }
  if (model.unsaved) found.push(["Not saved", `What happens now may not survive a restart. Cause: ${model.unsaved}.`]);
  return found;
}

export function renderStatus() {
  const found = faults();
  renderMasthead();
  renderWarnings(found);
  const headline = renderAlarm();
  document.body.classList.toggle("stale", stale() && found.length > 0);
  document.title = [headline.toUpperCase(), found[0]?.[0].toUpperCase(), "Dispatcher"].filter(Boolean).join(" · ");
  const icon = headline || found.length > 0 ? "icon-alarm.svg" : "icon.svg";
  if (byId("icon").getAttribute("href") !== icon) byId("icon").setAttribute("href", icon);
}

const linkWords = { ready: "Link up", joining: "Link joining", connecting: "Link connecting", offline: "Link down" };

function renderMasthead() {
  const { link, lost, settings } = model;
  byId("demo").hidden = !settings.demo;
  setText(byId("operator"), settings.user);
  setText(byId("clock"), clock(now()));
  setText(byId("link"), (!lost && linkWords[link.status]) || "Link unknown");
  byId("link").classList.toggle("up", !stale());
  byId("link").title = link.server ? plain(`${link.server}, for ${duration(now() - link.since)}`) : "";
}

let warned = "";

// A screen reader says a warning again whenever it is replaced.
function renderWarnings(found) {
  if (warned === JSON.stringify(found)) return;
  warned = JSON.stringify(found);
  arrange(byId("warnings"), found.map(([title, text]) => warning(title, text)));
}

function renderAlarm() {
  const alerts = unseenAlerts();
  const groups = unseenGroups();
  const { fresh, ended } = tally();
  const live = groups.filter(inTrouble);
  const privates = live.filter((group) => group.private).length;
  const perils = live.filter((group) => !group.emergency).length;
  const emergencies = live.length - privates - perils;
  const headline = [
    fresh > 0 && count(fresh, "new alert"),
    emergencies > 0 && count(emergencies, "group emergency", "group emergencies"),
    privates > 0 && count(privates, "private emergency", "private emergencies"),
    perils > 0 && count(perils, "imminent peril"),
    ended > 0 && `${number(ended)} ended unseen`,
    groups.length > live.length && `${count(groups.length - live.length, "emergency or peril", "emergencies or perils")} ended unseen`,
  ].filter(Boolean).join(", ");
  byId("alarm").classList.toggle("ringing", headline !== "");
  setText(byId("alarm-count"), headline || (stale() ? "Not receiving alerts" : "Nothing new"));
  setText(byId("alarm-detail"), headline ? latest(alerts, groups) : standing());
  show(byId("mark-all"), headline !== "", byId("board"));
  return headline;
}

// standing keeps a quiet bar from reading as an all-clear.
function standing() {
  const alerts = tally().active;
  const groups = model.groups.filter(inTrouble).length;
  const parts = [alerts > 0 && count(alerts, "alert"), groups > 0 && count(groups, "emergency or peril", "emergencies or perils")].filter(Boolean);
  return parts.length > 0 ? `Still active: ${parts.join(", ")}` : "";
}

function latest(alerts, groups) {
  const news = [
    ...alerts.map((alert) => ({ time: alert.updated, user: alert.user, place: placeName(alert) })),
    ...groups.map((group) => ({ time: group.updated, user: group.by, place: placeName({ group: group.id, private: group.private }) })),
  ];
  const last = news.reduce((a, b) => (b.time > a.time ? b : a));
  return `Latest: ${unitName(last.user)}, ${last.place}, at ${moment(last.time, now())}`;
}
