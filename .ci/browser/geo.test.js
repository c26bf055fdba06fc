import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

// Node takes a file outside this package for a module only if it is told so.
const source = readFileSync(new URL("../../examples/dispatcher/page/geo.js", import.meta.url));
const { fit, metresPerPixel, project, scaleBar, wrap } = await import(`data:text/javascript;base64,${source.toString("base64")}`);

const near = (got, want) => assert.ok(Math.abs(got / want - 1) < 0.01, `${got} is not within 1% of ${want}`);

// apart measures two places on the plot with its own scale bar, in metres.
function apart(a, b) {
  const [p, q] = [project(...a), project(...b)];
  const view = fit([p, q], 400, 300);
  const { metres, pixels } = scaleBar(view, 130);
  for (const point of [p, q]) assert.ok(Math.abs(wrap(point.x - view.x)) * view.size <= 200.001 && Math.abs(point.y - view.y) * view.size <= 150.001);
  return { metres: (Math.hypot(wrap(p.x - q.x), p.y - q.y) * view.size * metres) / pixels, bar: metres };
}

// The lengths of a degree are those of the WGS 84 ellipsoid.
test("the scale bar measures true distances", () => {
  near(apart([0, 10], [0, 10.01]).metres, 1113.2);
  near(apart([60, 10], [60, 10.01]).metres, 558.0);
  near(apart([-45, 10], [-45.01, 10]).metres, 1111.3);
  near(apart([89, 10], [89.01, 10]).metres, 1116.9);
});

test("units on both sides of the antimeridian are neighbours", () => {
  const { metres, bar } = apart([0, 179.995], [0, -179.995]);
  near(metres, 1113.2);
  assert.equal(bar, 200);
});

test("one unit, or several in one place, has a street's scale", () => {
  for (const place of [[53.4, -3], [0, 180], [90, 0], [-90, -180]]) {
    const point = project(...place);
    for (const points of [[point], [point, point]]) {
      const view = fit(points, 400, 300);
      near(metresPerPixel(view.y, view.size), 2);
    }
  }
});
