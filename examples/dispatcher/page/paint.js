// Draws the plot. A frame is {context, view, width, height}.

import { plain } from "./dom.js";
import { latitude, longitude, number, unitName } from "./format.js";
import { clamp, cluster, latitudeAt, metresPerPixel, project, roundDown, wrap } from "./geo.js";

const maxLabels = 40;
const maxTiles = 256;
const colours = { back: "#0d141c", grid: "#8fa8c424", gridText: "#7f93a9", text: "#e8eef5", alert: "#ff4d58", ended: "#9aabbe", selected: "#7cc4ff" };

export function toScreen({ view, width, height }, point) {
  return { x: width / 2 + wrap(point.x - view.x) * view.size, y: height / 2 + (point.y - view.y) * view.size };
}

const tiles = new Map(); // by URL, least recently used first

function tile(url, onLoad) {
  const image = tiles.get(url) ?? Object.assign(new Image(), { onload: onLoad, onerror: () => setTimeout(() => tiles.delete(url), 30000), src: url });
  tiles.delete(url);
  tiles.set(url, image);
  if (tiles.size > maxTiles) tiles.delete(tiles.keys().next().value);
  return image;
}

export function paintTiles({ context, view, width, height }, template, onLoad) {
  const level = clamp(Math.round(Math.log2(view.size / 256)), 0, 19);
  const across = 2 ** level;
  const side = view.size / across;
  const left = view.x * view.size - width / 2;
  const top = view.y * view.size - height / 2;
  context.globalAlpha = 0.5; // The markers must stand out from any map.
  for (let row = Math.max(0, Math.floor(top / side)); row < across && row * side < top + height; row++) {
    for (let column = Math.floor(left / side); column * side < left + width; column++) {
      const values = { z: level, x: ((column % across) + across) % across, y: row };
      const image = tile(template.replace(/\{([xyz])\}/g, (_, name) => values[name]), onLoad);
      const [x, y] = [Math.round(column * side - left), Math.round(row * side - top)];
      const [right, bottom] = [Math.round((column + 1) * side - left), Math.round((row + 1) * side - top)];
      if (image.naturalWidth > 0) context.drawImage(image, x, y, right - x, bottom - y);
    }
  }
  context.globalAlpha = 1;
}

function* multiples(low, high, pixels) {
  const step = roundDown(((high - low) * 200) / pixels);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  for (let n = Math.ceil(low / step); n * step <= high; n++) yield [n * step, digits];
}

export function paintGraticule(frame) {
  const { context, view, width, height } = frame;
  const [halfWidth, halfHeight] = [width / 2 / view.size, height / 2 / view.size];
  context.font = "10px sans-serif";
  for (const [degrees, digits] of multiples((view.x - halfWidth - 0.5) * 360, (view.x + halfWidth - 0.5) * 360, width)) {
    const x = Math.round(width / 2 + (degrees / 360 + 0.5 - view.x) * view.size);
    context.fillStyle = colours.grid;
    context.fillRect(x, 0, 1, height);
    context.fillStyle = colours.gridText;
    if (x < width - 90) context.fillText(longitude(wrap(degrees / 360) * 360, digits), x + 4, 12);
  }
  for (const [degrees, digits] of multiples(latitudeAt(view.y + halfHeight), latitudeAt(view.y - halfHeight), height)) {
    const y = Math.round(toScreen(frame, project(degrees, 0)).y);
    context.fillStyle = colours.grid;
    context.fillRect(0, y, width, 1);
    context.fillStyle = colours.gridText;
    if (y > 28 && y < height - 44) context.fillText(latitude(degrees, digits), 4, y - 4);
  }
}

function circle(context, at, radius, { fill, stroke, lineWidth = 1.5 }) {
  context.beginPath();
  context.arc(at.x, at.y, radius, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: fill ?? "transparent", strokeStyle: stroke ?? "transparent", lineWidth });
  if (fill) context.fill();
  if (stroke) context.stroke();
}

// paintUnits draws an unseen alert filled and a seen one hollow. Alerts that would cover
// each other share a marker, with their number and the look of the first. It returns the
// markers, each a list of marks.
export function paintUnits(frame, points, selectedId) {
  const { context, view, width, height } = frame;
  const marks = points.map((point) => ({ ...point, at: toScreen(frame, point) }))
    .filter(({ at }) => at.x >= 0 && at.x <= width && at.y >= 0 && at.y <= height);
  const crowded = marks.length > maxLabels;
  const markers = cluster(marks, crowded ? 34 : 18);
  const selection = (marker) => marker.find(({ alert }) => alert.id === selectedId);
  for (const { alert, at, y } of crowded ? marks.filter((mark) => mark.alert.id === selectedId) : marks) {
    const doubt = (alert.fix.accuracy ?? 0) / metresPerPixel(y, view.size);
    if (doubt > 6) circle(context, at, doubt, { fill: `${colourOf(alert)}1a`, stroke: `${colourOf(alert)}66`, lineWidth: 1 });
  }
  for (const marker of [...markers].reverse()) paintMarker(context, marker, selection(marker));
  paintLabels(frame, markers.filter((marker) => !crowded || selection(marker)).map((marker) => ({
    at: marker[0].at, gap: radiusOf(marker) + 2, alert: (selection(marker) ?? marker[0]).alert, others: marker.length - 1,
  })));
  return markers;
}

const colourOf = (alert) => (alert.ended ? colours.ended : colours.alert);
const radiusOf = (marker) => (marker.length === 1 ? 6 : 7 + 2.5 * String(marker.length).length);

function paintMarker(context, marker, selected) {
  const [{ alert, at }] = marker;
  const radius = radiusOf(marker);
  circle(context, at, radius, alert.unseen ? { fill: colourOf(alert), stroke: "#fff" } : { fill: colours.back, stroke: colourOf(alert), lineWidth: 2.4 });
  if (selected) circle(context, at, radius + 5, { stroke: colours.selected, lineWidth: 2 });
  if (marker.length === 1) return;
  Object.assign(context, { font: "700 12px sans-serif", textAlign: "center", fillStyle: alert.unseen ? colours.back : colours.text });
  context.fillText(number(marker.length), at.x, at.y + 4);
  context.textAlign = "start";
}

// paintLabels puts each name beside its marker, or leaves it out if there is no room.
function paintLabels({ context, width }, marks) {
  const taken = marks.map(({ at, gap }) => ({ x: at.x - gap, y: at.y - gap, w: 2 * gap, h: 2 * gap }));
  const free = (a) => a.x >= 0 && a.x + a.w <= width && taken.every((b) => a.x > b.x + b.w || b.x > a.x + a.w || a.y > b.y + b.h || b.y > a.y + a.h);
  context.font = "600 12px sans-serif";
  for (const { alert, at, gap, others } of marks) {
    const name = plain(unitName(alert.user)).replace(/^(.{24}).+/su, "$1…") + (others > 0 ? ` +${number(others)}` : "");
    const w = context.measureText(name).width + 8;
    const box = [[gap + 6, -9], [-gap - 6 - w, -9], [-w / 2, -gap - 23], [-w / 2, gap + 5]].map(([dx, dy]) => ({ x: at.x + dx, y: at.y + dy, w, h: 18 })).find(free);
    if (!box) continue;
    taken.push(box);
    context.fillStyle = `${colours.back}d9`;
    context.fillRect(box.x, box.y, box.w, box.h);
    context.fillStyle = colours.text;
    context.fillText(name, box.x + 4, box.y + 13);
  }
}
