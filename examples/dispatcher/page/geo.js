// Web Mercator, in which the world is a unit square with (0, 0) at its north-west.
// A view is {x, y, size}: its centre, and the width of the world in pixels.

const equator = 40075016.686; // metres
const radians = Math.PI / 180;
// The projection cannot reach a pole.
const maxLatitude = 89.99;
// A lone unit is shown with about this much around it, in metres.
const leastSpan = 600;

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// wrap gives the equal of an east-west difference that is within half a world.
export const wrap = (dx) => dx - Math.round(dx);

export function project(latitude, longitude) {
  return { x: longitude / 360 + 0.5, y: 0.5 - Math.asinh(Math.tan(clamp(latitude, -maxLatitude, maxLatitude) * radians)) / (2 * Math.PI) };
}

export const latitudeAt = (y) => Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) / radians;

const parallelLength = (y) => equator * Math.cos(latitudeAt(y) * radians);

export const metresPerPixel = (y, size) => parallelLength(y) / size;

// fit returns the view that holds every point, the short way round the world.
export function fit(points, width, height) {
  const xs = points.map((point) => point.x).sort((a, b) => a - b);
  let west = xs[0];
  let gap = xs[0] + 1 - xs.at(-1);
  for (let i = 1; i < xs.length; i++) {
    if (xs[i] - xs[i - 1] > gap) [west, gap] = [xs[i], xs[i] - xs[i - 1]];
  }
  const top = points.reduce((least, point) => Math.min(least, point.y), Infinity);
  const bottom = points.reduce((most, point) => Math.max(most, point.y), -Infinity);
  const y = (top + bottom) / 2;
  const least = leastSpan / parallelLength(y);
  return { x: (west + (1 - gap) / 2) % 1, y, size: Math.min(width / Math.max(1 - gap, least), height / Math.max(bottom - top, least)) };
}

// zoom multiplies a view's size, between the whole world and 10 cm to the pixel.
export const zoom = (view, factor) => ({ ...view, size: clamp(view.size * factor, 128, Math.max(128, parallelLength(view.y) * 10)) });

// cluster puts each mark, in order, with an earlier one that is within reach of it on
// the screen. It returns the lists, each of which is drawn at its first mark.
export function cluster(marks, reach) {
  const cells = new Map();
  const clusters = [];
  for (const mark of marks) {
    const [column, row] = [Math.floor(mark.at.x / reach), Math.floor(mark.at.y / reach)];
    const key = (across, down) => (column + across) * 65536 + row + down;
    let home;
    for (let i = 0; i < 9 && !home; i++) {
      home = cells.get(key((i % 3) - 1, Math.floor(i / 3) - 1))?.find(([{ at }]) => Math.hypot(at.x - mark.at.x, at.y - mark.at.y) < reach);
    }
    if (!home) {
      home = [];
      clusters.push(home);
      cells.set(key(0, 0), [...(cells.get(key(0, 0)) ?? []), home]);
    }
    home.push(mark);
  }
  return clusters;
}

// roundDown gives the largest 1, 2 or 5 times a power of ten that is no more than value.
export function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((step) => step * power <= value) ?? 1);
}

// scaleBar gives a round distance and its length, at the latitude of the view's centre.
export function scaleBar(view, maxPixels) {
  const perPixel = metresPerPixel(view.y, view.size);
  const metres = roundDown(perPixel * maxPixels);
  return { metres, pixels: metres / perPixel };
}
