// The plot's view and controls. It holds every unit until the operator moves it.

import { byId, setText } from "./dom.js";
import { distance, latitude, number } from "./format.js";
import { clamp, fit, latitudeAt, project, scaleBar, zoom } from "./geo.js";
import { model } from "./model.js";
import { paintGraticule, paintTiles, paintUnits, toScreen } from "./paint.js";

const canvas = byId("plot");
const margin = 56;

let source; // the model.alerts that is plotted
let points = [];
let chosen; // the operator's view, if there is one
let frame; // what was last drawn
let markers = [];
let selectedId;
let scheduled = false;

export function renderPlot() {
  if (source === model.alerts) return;
  source = model.alerts;
  points = source.filter((alert) => alert.fix?.located).map((alert) => ({ alert, ...project(alert.fix.lat, alert.fix.lon) }));
  if (points.length === 0) chosen = undefined;
  redraw();
}

// highlight rings an alert's marker, and brings it into view.
export function highlight(id) {
  selectedId = id;
  const point = points.find(({ alert }) => alert.id === id);
  if (point && chosen && frame && !inView(point)) chosen = { ...chosen, x: point.x, y: point.y };
  redraw();
}

function inView(point) {
  const { x, y } = toScreen(frame, point);
  return x >= 0 && x <= frame.width && y >= 0 && y <= frame.height;
}

function redraw() {
  if (scheduled) return;
  scheduled = true;
  requestAnimationFrame(() => {
    scheduled = false;
    draw();
    describe();
  });
}

function draw() {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  frame = undefined;
  if (points.length === 0 || width === 0 || height === 0) return;
  const room = (length) => Math.max(length / 2, length - 2 * margin);
  frame = { context: canvas.getContext("2d"), view: chosen ?? fit(points, room(width), room(height)), width, height };
  frame.context.scale(devicePixelRatio, devicePixelRatio);
  if (model.settings.tiles) paintTiles(frame, model.settings.tiles, redraw);
  paintGraticule(frame);
  markers = paintUnits(frame, points, selectedId);
}

function describe() {
  byId("plot-empty").hidden = points.length > 0;
  byId("scale").hidden = !frame;
  byId("fit").setAttribute("aria-pressed", !chosen);
  setText(byId("credit"), frame && model.settings.tilesCredit);
  const unplaced = model.alerts.length - points.length;
  const outside = frame ? points.filter((point) => !inView(point)).length : 0;
  setText(byId("plot-count"), [outside && `${number(outside)} out of view`, unplaced && `${number(unplaced)} unknown`].filter(Boolean).join(", "));
  if (!frame) return;
  const { metres, pixels } = scaleBar(frame.view, 130);
  // Over such distances the scale differs from the top of the plot to the bottom.
  const where = metres >= 50000 ? ` at ${latitude(latitudeAt(frame.view.y), 0)}` : "";
  setText(byId("scale-label"), distance(metres) + where);
  byId("scale-bar").style.width = `${pixels}px`;
}

function choose(change) {
  if (!frame) return;
  chosen = change(chosen ?? frame.view);
  redraw();
}

const pan = (dx, dy) => choose((view) => ({ ...view, x: view.x + dx / view.size, y: clamp(view.y + dy / view.size, -1, 2) }));
const zoomIn = () => choose((view) => zoom(view, 2));
const zoomOut = () => choose((view) => zoom(view, 1 / 2));
const fitAll = () => choose(() => undefined);

const keys = new Map(Object.entries({
  ArrowLeft: () => pan(-60, 0), ArrowRight: () => pan(60, 0), ArrowUp: () => pan(0, -60), ArrowDown: () => pan(0, 60),
  "+": zoomIn, "=": zoomIn, "-": zoomOut, 0: fitAll,
}));

// alertAt gives, click by click, each of the alerts that share a marker.
function alertAt(x, y) {
  const reach = ([{ at }]) => Math.hypot(at.x - x, at.y - y);
  const marker = markers.filter((each) => reach(each) < 16).sort((a, b) => reach(a) - reach(b))[0];
  return marker?.[(marker.findIndex(({ alert }) => alert.id === selectedId) + 1) % marker.length].alert;
}

function followPointer(onPick) {
  let press;
  canvas.addEventListener("pointerdown", (event) => {
    press = { x: event.clientX, y: event.clientY, dragged: false };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    const [dx, dy] = [press.x - event.clientX, press.y - event.clientY];
    if (!press.dragged && Math.hypot(dx, dy) < 4) return;
    press = { x: event.clientX, y: event.clientY, dragged: true };
    pan(dx, dy);
  });
  canvas.addEventListener("click", (event) => {
    const alert = frame && !press?.dragged && alertAt(event.offsetX, event.offsetY);
    if (alert) onPick(alert);
  });
}

// startPlot calls onPick with the alert whose marker is clicked.
export function startPlot(onPick) {
  new ResizeObserver(redraw).observe(canvas);
  followPointer(onPick);
  byId("zoom-in").addEventListener("click", zoomIn);
  byId("zoom-out").addEventListener("click", zoomOut);
  byId("fit").addEventListener("click", fitAll);
  canvas.addEventListener("keydown", (event) => {
    if (!keys.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys.get(event.key)();
  });
}
