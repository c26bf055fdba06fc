import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { after, before, test } from "node:test";
import {
  button, engine, focused, gone, ladder, launch, logged, medic, openPage, otherGroup, press, read, rig, row, scratchDir, screenshot, sees,
  startConsole, titled,
} from "./rig.js";

let browser;
before(async () => { browser = await launch(); });
after(() => browser.close());

test("an alert appears, is cancelled from the page, and the handset's MEA returns to 1", async (t) => {
  const { page, network, requests, dispatcher } = await rig(t, browser);
  await sees(page, "No active alerts");
  await sees(page, "No alert has a position");
  await screenshot(page, "empty");

  await network("alert", engine);
  await network("await-state", { ...engine, MEA: 3 });
  for (const text of ["New alert", "Station 7", "fireground-1", /53\.407\d\d°N 2\.991\d\d°W/]) await sees(row(page, engine), text);
  await titled(page, "1 NEW ALERT · Dispatcher");
  await sees(page.locator("#scale"), "200 m");

  await press(row(page, engine), "Cancel…");
  await button(page, "Keep alert").click();
  assert.ok(!requests.some((request) => request.method() === "POST"), "nothing is sent before the confirmation");
  await press(row(page, engine), "Cancel…");
  await button(page, "Cancel alert").click();
  await network("await-state", { ...engine, MEA: 1 });
  await gone(row(page, engine));
  await sees(page.locator("#timeline"), "Alert of engine-7 on fireground-1 cancelled by control");
  await titled(page, "Dispatcher");

  const { origin, hash } = new URL(dispatcher.address);
  assert.equal(page.url(), `${origin}/`);
  for (const request of requests) {
    assert.equal(new URL(request.url()).origin, origin);
    assert.ok(!request.url().split("#")[0].includes(hash.slice("#token=".length)) && !request.headers().referer);
  }
});

test("markup from the network is shown as text", async (t) => {
  const { page, network } = await rig(t, browser);
  const organisation = `<img src=x onerror="document.title='run'"><b>A &amp; B</b>`;
  await network("alert", { ...engine, organisation: `${organisation}\u202eX` });
  await sees(row(page, engine), "A &amp; B");
  assert.equal(await row(page, engine).locator(".organisation").textContent(), `${organisation}\ufffdX`);
  await press(row(page, engine), "Cancel…");
  await sees(page.getByRole("alertdialog"), organisation);
  assert.equal(await page.locator("img, b").count(), 0);
});

test("the server's refusal is shown, and the alert stays", async (t) => {
  const { page, network } = await rig(t, browser);
  await network("forbid-cancels");
  await network("alert", engine);
  await press(row(page, engine), "Cancel…");
  await button(page, "Cancel alert").click();
  await sees(page.getByRole("alertdialog"), /Refused by the server.*403 "Forbidden"/);
  await screenshot(page, "refusal");
  await button(page.getByRole("alertdialog"), "Close").click();
  await sees(row(page, engine), "Active");
  await sees(page.locator("#timeline"), /Cancel for engine-7 on fireground-1 failed.*403/);
  await network("await-state", { ...engine, MEA: 3 });
});

test("a second press while the confirmation is open is not cancelled", async (t) => {
  const { page, network } = await rig(t, browser);
  await network("alert", engine);
  await press(row(page, engine), "Cancel…");
  await network("alert", engine);
  await sees(row(page, engine), "Repeated");
  await button(page, "Cancel alert").click();
  await sees(page.getByRole("alertdialog"), /Not cancelled.*raised again/);
  assert.equal(await button(page, "Try again").count(), 0);
  await network("await-state", { ...engine, MEA: 3 });
});

test("the keyboard alone marks as seen and cancels, and keeps its place", async (t) => {
  const { page, network } = await rig(t, browser);
  await network("alert", engine);
  await network("alert", ladder);
  await row(page, ladder).waitFor();
  for (let tabs = 0; await focused(page, ladder).count() === 0; tabs++) {
    assert.ok(tabs < 10, "Tab reaches the board");
    await page.keyboard.press("Tab");
  }
  await page.keyboard.press("ArrowDown");
  await network("alert", medic);
  await sees(row(page, medic), "No position");
  assert.equal(await focused(page, engine).count(), 1);

  await read(row(page, engine));
  await page.keyboard.press("a");
  await sees(focused(page, engine), "Active");
  await read(row(page, engine));
  await page.keyboard.press("c");
  await page.keyboard.press("Enter"); // The safe answer has the focus.
  await focused(page, engine).waitFor();
  for (const key of ["c", "Tab", "Enter"]) await page.keyboard.press(key);
  await network("await-state", { ...engine, MEA: 1 });
  await focused(page, ladder).waitFor();

  await page.keyboard.press("n");
  await focused(page, medic).waitFor();
  for (const unit of [medic, ladder]) await read(row(page, unit));
  await page.keyboard.press("Shift+A");
  await sees(page, "Nothing new");
});

test("a group's imminent peril and emergency are shown and cancelled", async (t) => {
  const { page, network } = await rig(t, browser);
  const item = page.locator("#groups li", { hasText: "fireground-1" });
  await network("peril-call", engine);
  await sees(item, /engine-7, .* in a call/);
  await sees(item, "Imminent peril");
  await read(item);
  await page.keyboard.press("g");
  for (const key of ["Tab", "Enter", "Tab", "Enter"]) await page.keyboard.press(key);
  await network("await-state", { ...engine, MIG: 1 });
  await sees(item, "No emergency");

  await network("emergency-call", ladder);
  await sees(item, /ladder-4, .*s ago/);
  await titled(page, "1 GROUP EMERGENCY · Dispatcher");
  await press(item, "Cancel emergency…");
  await button(page, "Cancel emergency").click();
  await network("await-state", { ...ladder, MEG: 1 });
  await sees(item, "No emergency");
});

test("the page shows who is talking, and the profile's names", async (t) => {
  const profile = join(scratchDir(t), "profile.xml");
  const entry = (uri, name) => `<entry><uri-entry>${uri}</uri-entry><display-name>${name}</display-name></entry>`;
  writeFileSync(profile, `<mcptt-user-profile><OnNetwork><MCPTTGroupInfo>${entry("sip:fireground-1@fire.example", "Fireground &lt;b>")}
    ${entry(engine.user, "Engine Seven")}</MCPTTGroupInfo></OnNetwork></mcptt-user-profile>`);
  const { page, network } = await rig(t, browser, ["-profile", profile]);
  const item = page.locator("#groups li", { hasText: "Fireground <b>" });
  await network("alert", engine);
  await sees(row(page, engine), "Engine Seven");
  await network("emergency-call", engine);
  await sees(item, "in a call");
  await network("talk", engine);
  await sees(item, "Engine Seven is talking");
  await network("stop", engine);
  await sees(item, "in a call");
});

test("private and ad hoc alerts are shown, and a unit that moves raises no alarm", async (t) => {
  const { page, network } = await rig(t, browser);
  await network("alert", engine);
  await press(row(page, engine), "Mark seen");
  await sees(page, "Nothing new");
  await network("move", { ...engine, at: [54, -3] });
  await sees(row(page, engine), /54\.0000\d°N|53\.9999\d°N/);
  await sees(row(page, engine), "moved");
  await titled(page, "Dispatcher");

  await network("ad-hoc-alert", medic);
  await sees(row(page, medic), "Ad hoc group");
  await network("private-emergency", ladder);
  await sees(row(page, ladder), "Private call");
  await sees(page, "2 new alerts, 1 private emergency");
  await screenshot(page, "private");
  await press(page.locator("#groups li", { hasText: "Private emergency" }), "Cancel emergency…");
  await button(page, "Cancel emergency").click();
  await logged(page, "Emergency in a private call with ladder-4 cancelled by control");
});

test("an alert that ends unseen waits to be seen, with sound", async (t) => {
  const { page, network } = await rig(t, browser);
  await page.evaluate(() => {
    const { start } = OscillatorNode.prototype;
    OscillatorNode.prototype.start = function (...args) {
      (window.tones ??= []).push(this.frequency.value);
      start.apply(this, args);
    };
  });
  await page.getByRole("heading", { name: "MCPTT Dispatcher" }).click();
  await button(page, "Sound on").waitFor();
  await network("alert", engine);
  await network("cancel-alert", engine);
  await sees(row(page, engine), "Ended unseen");
  await page.waitForFunction(() => window.tones?.includes(960));
  await press(row(page, engine), "Mark seen");
  await gone(row(page, engine));
});

test("the board and the timeline survive a reload and a restart", async (t) => {
  const { page, network, dispatcher, restart } = await rig(t, browser, ["-state-dir", scratchDir(t)]);
  await network("alert", engine);
  await press(row(page, engine), "Mark seen");
  await sees(row(page, engine), "Active");
  await page.reload();
  await sees(row(page, engine), "Active");

  await dispatcher.stop();
  await sees(page, "Stale: no contact with the console");
  assert.equal((await restart()).address, dispatcher.address);
  await gone(page.locator("#warnings .warning"));
  await logged(page, "Seen: engine-7");
  await sees(row(page, engine), "Repeated"); // The server tells a new affiliate of the alerts that stand.
  await press(row(page, engine), "Cancel…");
  await button(page, "Cancel alert").click();
  await network("await-state", { ...engine, MEA: 1 });
});

test("without the token the page shows nothing, and says what to do", async (t) => {
  const { page, network, dispatcher, restart } = await rig(t, browser);
  await network("alert", engine);
  const { page: stranger } = await openPage(t, browser, new URL(dispatcher.address).origin);
  await sees(stranger, "Token needed");
  assert.equal(await stranger.locator("#rows tr").count(), 0);

  await dispatcher.stop();
  const { address } = await restart();
  await sees(page, /token refused.*Open the whole address/);
  await page.goto(address);
  await gone(page.locator("#warnings .warning"));
});

test("a console that hangs and a network that is down are both called stale", async (t) => {
  const { page, network, dispatcher } = await rig(t, browser);
  await network("alert", engine);
  await read(row(page, engine));
  await button(page, "Mark those in sight as seen").click();
  await sees(row(page, engine), "Active");

  dispatcher.child.kill("SIGSTOP"); // The connection stays open, so only the heartbeat can tell.
  await sees(page, "Stale: no contact with the console");
  await sees(page, "Link unknown");
  dispatcher.child.kill("SIGCONT");
  await gone(page.locator("#warnings .warning"));

  await network("close");
  await sees(page, "Stale: network link down");
  await sees(row(page, engine), "may have ended during an outage");
  await titled(page, "STALE: NETWORK LINK DOWN · Dispatcher");
  await sees(page, "Still active: 1 alert");
  await screenshot(page, "stale");
  await press(row(page, engine), "Cancel…");
  await button(page, "Cancel alert").click();
  await sees(page.getByRole("alertdialog"), "Cancel not confirmed");
});

test("10,000 alerts make few rows, and can be scrolled, searched and cancelled", async (t) => {
  const { page, network } = await rig(t, browser);
  await network("alert", engine);
  await network("flood", { count: 9999 });
  await sees(page, "10,000 new alerts");
  const start = performance.now();
  await page.reload();
  await sees(page, "10,000 new alerts");
  await page.evaluate(() => new Promise((painted) => requestAnimationFrame(() => setTimeout(painted))));
  t.diagnostic(`from a reload to 10,000 alerts on the screen: ${Math.round(performance.now() - start)} ms`);

  const names = () => page.locator("#rows .name").allTextContents();
  const newest = (length) => Array.from({ length }, (_, i) => `unit-${9998 - i}`);
  assert.deepEqual(await names(), newest(50));
  assert.ok(await page.locator("*").count() < 3000, "the page's size does not grow with the alerts");
  await sees(page, "9,950 more alerts");
  await screenshot(page, "ten-thousand");
  await page.locator("#board-note").scrollIntoViewIfNeeded();
  await sees(page, "9,900 more alerts");
  assert.deepEqual(await names(), newest(100));

  await page.keyboard.press("n");
  await page.keyboard.press("End");
  await focused(page, engine).waitFor();
  await page.keyboard.press("/");
  await page.keyboard.type("ENGINE-7");
  await sees(page, "9,999 hidden by the filter");
  await read(row(page, engine));
  for (const key of ["Enter", "c", "Tab", "Enter"]) await page.keyboard.press(key);
  await network("await-state", { ...engine, MEA: 1 });
  await sees(page.locator("#alert-count"), "9,999 active");
});

test("tiles are fetched from the operator's server, on both sides of the antimeridian", async (t) => {
  const asked = [];
  const tiles = createServer((request, response) => {
    asked.push(request.url);
    response.writeHead(200, { "Content-Type": "image/svg+xml" });
    response.end(`<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"><path d="M0 0h256v256H0z" fill="#cdb" stroke="#000"/><text x="9" y="99">${request.url}</text></svg>`);
  });
  await once(tiles.listen(0, "127.0.0.1"), "listening");
  t.after(() => tiles.close().closeAllConnections());
  const { page, network } = await rig(t, browser, ["-tiles", `http://127.0.0.1:${tiles.address().port}/{z}/{x}/{y}`, "-tiles-credit", "Survey Office"]);
  await network("alert", { ...engine, at: [-16.8, 179.99] });
  await network("alert", { ...ladder, at: [-16.8, -179.99] });
  await sees(page.locator("#scale"), "500 m");
  await sees(page, "Survey Office");
  const columns = () => asked.map((url) => url.split("/").slice(1).map(Number)).map(([z, x]) => (x === 2 ** z - 1 ? "last" : x));
  while (!columns().includes(0) || !columns().includes("last")) await once(tiles, "request", { signal: AbortSignal.timeout(60000) });
  await screenshot(page, "tiles");
});

test("nothing is cut off or covered, from a wall display to a telephone", async (t) => {
  const { page, network } = await rig(t, browser);
  await network("alert", { ...ladder, user: `sip:${"long-name-".repeat(12)}@fire.example`, organisation: "Unbroken".repeat(12), at: [-53.41, -172.98] });
  await network("alert", engine);
  await network("peril-call", { ...medic, group: otherGroup });
  await network("emergency-call", ladder);
  await sees(page, "2 new alerts, 1 group emergency, 1 imminent peril");
  for (const width of [1920, 1440, 1366, 1280, 1024, 970, 860, 700, 630, 500, 390, 320]) {
    await page.setViewportSize({ width, height: 900 });
    await screenshot(page, `width-${width}`);
    const overflowing = await page.evaluate(() => [...document.querySelectorAll("html, .scroll, header, .alarm, tbody tr, th, td, #groups li, button")]
      .filter((node) => !node.closest("thead") || node.closest("thead").clientHeight > 1)
      .filter((node) => node.scrollWidth > node.clientWidth).map((node) => `${node.localName}#${node.id}.${node.className}`));
    assert.deepEqual(overflowing, [], `at ${width} px`);
  }
  await press(row(page, engine), "Cancel…");
  await button(page, "Cancel alert").click();
  await network("await-state", { ...engine, MEA: 1 });
});

// The units soon act at random, so only the timeline is sure to keep the opening.
test("the demo needs nothing else", async (t) => {
  const dispatcher = await startConsole(t, ["-demo", "-listen", "127.0.0.1:0"]);
  const { page } = await openPage(t, browser, dispatcher.address);
  await sees(page, "Demo: simulated units");
  for (const text of ["Alert from ladder-4", "Imminent peril on water-rescue from boat-2", "Emergency on fireground-1 from engine-7"]) await logged(page, text);
  for (const user of ["tanker-31", "rescue-1", "hazmat-3", "medic-12"]) await press(row(page, { user }), "Mark seen");
  await row(page, engine).locator(".name").click();
  await logged(page, "Seen: medic-12");
  await gone(page.locator("[aria-disabled=true]:visible").first());
  await screenshot(page, "demo");
  await dispatcher.stop();
});
