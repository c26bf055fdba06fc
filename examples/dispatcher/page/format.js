// Words for names, times and positions.

// shortName is the user part of a SIP URI, or any other URI whole.
export const shortName = (uri = "") => /^sips?:([^@]+)@/i.exec(uri)?.[1] ?? uri;

let names = new Map();

// setNames takes the display names of the user profile, by URI.
export function setNames(byURI = {}) {
  names = new Map(Object.entries(byURI));
}

export const unitName = (uri) => names.get(uri) || shortName(uri) || "Unknown unit";
export const groupName = (uri) => names.get(uri) || shortName(uri) || "No group";

// placeName is where an alert was raised.
export function placeName(alert) {
  if (alert.private) return "Private call";
  return alert.adHoc ? "Ad hoc group" : groupName(alert.group);
}

export const number = (n) => n.toLocaleString("en-GB");
export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;

const two = (n) => String(n).padStart(2, "0");

export function duration(milliseconds) {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (minutes === 0) return `${seconds}s`;
  if (hours === 0) return `${minutes}m ${two(seconds % 60)}s`;
  if (hours < 24) return `${hours}h ${two(minutes % 60)}m`;
  return `${Math.floor(hours / 24)}d ${two(hours % 24)}h`;
}

export function clock(time) {
  const date = new Date(time);
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(two).join(":");
}

export const day = (time) => new Date(time).toDateString();

const dayAndMonth = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });

// moment is the time of day, with the date unless that is today's.
export const moment = (time, now) => (day(time) === day(now) ? clock(time) : `${dayAndMonth.format(time)} ${clock(time)}`);

export const latitude = (degrees, digits) => `${Math.abs(degrees).toFixed(digits)}°${degrees < 0 ? "S" : "N"}`;
export const longitude = (degrees, digits) => `${Math.abs(degrees).toFixed(digits)}°${degrees < 0 ? "W" : "E"}`;

export const distance = (metres) => (metres < 1000 ? `${number(Math.ceil(metres))} m` : `${number(Math.ceil(metres / 100) / 10)} km`);

export function position(fix) {
  if (fix?.located) return `${latitude(fix.lat, 5)} ${longitude(fix.lon, 5)}`;
  return fix?.cell ? "Cell only" : "No position";
}

// quality says how far a position can be trusted: its uncertainty and its own age.
export function quality(fix, now) {
  const parts = [];
  if (fix?.accuracy) parts.push(`±${distance(fix.accuracy)}`);
  if (fix?.cell && !fix.located) parts.push(cell(fix.cell));
  if (fix?.taken) parts.push(`fix ${duration(now - fix.taken)} old`);
  return parts.join(", ");
}

// cell reads the form of TS 24.379 F.3: MCC, MNC, and the identity in binary digits.
function cell(id) {
  const [, mcc, mnc, bits] = /^(\d{3})(\d{3})([01]+)$/.exec(id) ?? [];
  return bits ? `${mcc}-${mnc}-${parseInt(bits, 2)}` : id;
}
