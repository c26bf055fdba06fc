// The timeline, newest first.

import { arrange, byId, element, toast } from "./dom.js";
import { day, groupName, moment, unitName } from "./format.js";
import { model, now } from "./model.js";

const unit = (uri) => element("bdi", "", unitName(uri));

function on({ group, user, private: isPrivate }) {
  if (isPrivate && group === user) return [" in a private call"];
  return group ? [isPrivate ? " in a private call with " : " on ", element("bdi", "", groupName(group))] : [];
}

const by = (entry) => (entry.by ? [" cancelled by ", unit(entry.by)] : [" ended"]);
const detail = (entry) => (entry.detail ? [": ", entry.detail] : []);

// Each kind of entry gives its colour, and then its words.
const wording = {
  started: () => ["routine", "Console started"],
  alert: (e) => ["emergency", "Alert from ", unit(e.user), ...on(e)],
  repeat: (e) => ["emergency", "Alert repeated for ", unit(e.user), ...on(e)],
  "alert-ended": (e) => ["", "Alert of ", unit(e.user), ...on(e), ...by(e)],
  acknowledged: (e) => ["routine", "Seen", ...(e.user ? [": ", unit(e.user)] : []), ...on(e), ...detail(e)],
  emergency: (e) => ["emergency", "Emergency", ...on(e), " from ", unit(e.user)],
  "emergency-ended": (e) => ["", "Emergency", ...on(e), ...by(e)],
  peril: (e) => ["peril", "Imminent peril", ...on(e), " from ", unit(e.user)],
  "peril-ended": (e) => ["", "Imminent peril", ...on(e), ...by(e)],
  "cancel-failed": (e) => ["fault", "Cancel", ...(e.user ? [" for ", unit(e.user)] : []), ...on(e), " failed", ...detail(e)],
  "cancel-unconfirmed": (e) => ["fault", "Cancel", ...(e.user ? [" for ", unit(e.user)] : []), ...on(e), " not confirmed", ...detail(e)],
  dismissed: (e) => ["fault", `Dismissed here, with no word from the network: ${e.detail}`, ...(e.user ? [" of ", unit(e.user)] : []), ...on(e)],
  unconfirmed: (e) => ["fault", "No receipt came", ...on(e), ...detail(e)],
  "link-up": (e) => ["routine", "Link up", ...detail(e)],
  "link-down": (e) => ["fault", "Link down", ...detail(e)],
  problem: (e) => ["fault", "Problem", ...on(e), ...detail(e)],
};

let lines = new WeakMap(); // by entry
let source;
let today;
// Lines are made this many at a time, as the operator scrolls.
const batch = 100;
let limit = batch;
let announced; // the serial of the last entry that the operator has been told of

function line(entry) {
  if (!lines.has(entry)) {
    const [colour, ...words] = (wording[entry.kind] ?? wording.problem)(entry);
    lines.set(entry, element("li", colour, element("time", "", moment(entry.time, now())), element("span", "", ...words)));
  }
  return lines.get(entry);
}

export function renderTimeline() {
  if (today !== day(now())) lines = new WeakMap(); // Yesterday's entries now need their date.
  else if (source === model.timeline) return;
  source = model.timeline;
  today = day(now());
  list();
  announceProblem();
}

const list = () => arrange(byId("timeline"), source.slice(-limit).map(line).reverse());

// A problem may be a call for help that the client could not read, so it does not stay in the timeline alone.
function announceProblem() {
  const problem = source.findLast((entry) => entry.kind === "problem" && entry.serial > announced);
  if (problem) toast(`Problem: ${problem.detail}`, true);
  announced = source.at(-1)?.serial;
}

byId("timeline").parentElement.addEventListener("scroll", ({ target }) => {
  if (target.scrollTop === 0) limit = batch;
  else if (limit < source.length && target.scrollTop + 2 * target.clientHeight > target.scrollHeight) limit += batch;
  list();
});
