// What keeps an operator from missing a call for help, or from silencing one unread.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { button, engine, focused, gone, ladder, launch, logged, medic, press, read, rig, row, scratchDir, screenshot, sees, titled } from "./rig.js";

let browser;
before(async () => { browser = await launch(); });
after(() => browser.close());

const posts = (requests) => requests.filter((request) => request.method() === "POST");
const names = (page) => page.locator("#rows .name").allTextContents();
const fireground = (page) => page.locator("#groups li", { hasText: "fireground-1" });

// onArrival runs an action in the page at the very moment that a text appears in it.
const onArrival = (page, text, action) => page.evaluate(`void new MutationObserver((_, observer) => {
  if (!document.getElementById("rows").textContent.includes(${JSON.stringify(text)})) return;
  observer.disconnect();
  (${action})();
}).observe(document.body, { childList: true, subtree: true })`);

test("a click does nothing to an alert that has come under the pointer", async (t) => {
  const { page, network, requests } = await rig(t, browser);
  await page.keyboard.press("Shift+P");
  await network("alert", engine);
  await read(row(page, engine));
  await button(row(page, engine), "Mark seen").hover();
  await network("alert", ladder);
  await read(row(page, ladder)); // However long the operator has looked elsewhere.
  await page.mouse.down();
  await page.mouse.up();
  await sees(page, "Nothing was done: ladder-4 has only just come here");
  await screenshot(page, "under-the-pointer");

  // A pointer that is still on its way has no time to turn back either.
  await onArrival(page, "medic-12", () => {
    dispatchEvent(new PointerEvent("pointermove", { clientX: 1, clientY: 1 }));
    document.querySelector("#rows .mark-seen").dispatchEvent(new PointerEvent("click", { bubbles: true, detail: 1 }));
  });
  await network("alert", medic);
  await sees(page, "Nothing was done: medic-12");
  assert.deepEqual(posts(requests), []);

  await press(row(page, ladder), "Mark seen");
  await sees(row(page, ladder), "Active");
  await titled(page, "2 NEW ALERTS · Dispatcher");
});

test("a key does nothing to a second press that the operator has not had time to see", async (t) => {
  const { page, network, requests } = await rig(t, browser);
  await network("alert", engine);
  await read(row(page, engine));
  await page.keyboard.press("n");
  await onArrival(page, "Repeated", () => document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key: "a", bubbles: true })));
  await network("alert", engine);
  await sees(page, "Nothing was done: engine-7");
  assert.deepEqual(posts(requests), []);
});

test("marking all leaves what is out of sight or has only just come", async (t) => {
  const { page, network } = await rig(t, browser);
  await network("alert", ladder);
  await network("flood", { count: 20 });
  await read(row(page, { user: "unit-0019" }));
  await onArrival(page, "engine-7", () => document.getElementById("mark-all").click());
  await network("alert", engine);
  await logged(page, /Seen: \d at once/);
  for (const unit of [engine, ladder]) assert.equal(await row(page, unit).locator(".badge").textContent(), "New alert");
  assert.equal(await row(page, { user: "unit-0019" }).locator(".badge").textContent(), "Active");
});

test("a live alert is above an ended one, and the bar and the list count alike", async (t) => {
  const { page, network } = await rig(t, browser);
  for (const unit of [engine, medic]) await network("alert", unit);
  await press(row(page, medic), "Mark seen");
  await network("alert", ladder);
  await network("cancel-alert", ladder);
  await sees(row(page, ladder), "Ended unseen");
  assert.deepEqual(await names(page), ["engine-7", "medic-12", "ladder-4"]);
  assert.equal(await page.locator("#alarm-count").textContent(), "1 new alert, 1 ended unseen");
  assert.equal(await page.locator("#alert-count").textContent(), "2 active, 1 new, 1 ended unseen");
  assert.equal(await fireground(page).locator(".badge:visible").textContent(), "Alert");
  assert.doesNotMatch(await page.locator("body").textContent(), /acknowledg/i, "that word is for the server's receipt");
});

test("the filter hides no new alert in silence, and Escape leaves it", async (t) => {
  const { page, network } = await rig(t, browser);
  await network("alert", engine);
  await page.keyboard.press("/");
  await page.keyboard.type("engine");
  await network("alert", ladder);
  await sees(page.getByRole("alert"), "The filter hides 1 new alert");
  await screenshot(page, "filter");
  await page.keyboard.press("Escape");
  await focused(page, ladder).waitFor();
  assert.equal(await page.locator("#filter").inputValue(), "");
  await gone(page.locator("#hidden-news"));
});

test("sound is on from the start, and the page says if the browser blocks it", async (t) => {
  const { page } = await rig(t, browser);
  await page.addInitScript(() => {
    // Automation counts as a gesture, so the browser's policy is played here.
    let allowed = false;
    addEventListener("click", () => { allowed = true; }, true);
    window.AudioContext = class extends AudioContext {
      get state() { return allowed ? super.state : "suspended"; }
    };
  });
  await page.reload();
  await sees(page.getByRole("alert"), "a new alert will be silent");
  await screenshot(page, "no-sound");
  await page.locator("#clock").click();
  await gone(page.locator("#sound-blocked"));
  await button(page, "Sound on").click();
  await page.reload();
  await button(page, "Sound off").waitFor();
});

test("markers that coincide show their number, and clicks go through them", async (t) => {
  const { page, network } = await rig(t, browser);
  await page.evaluate(() => {
    const { fillText } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.fillText = function (...args) {
      (window.painted ??= []).push(args[0]);
      fillText.apply(this, args);
    };
  });
  for (const unit of [engine, ladder, medic]) await network("alert", { ...unit, at: engine.at });
  await page.waitForFunction(() => window.painted?.includes("3") && window.painted.includes("medic-12 +2"));
  for (const unit of [medic, ladder, engine]) {
    await page.locator("#plot").click();
    await focused(page, unit).waitFor();
  }
  await screenshot(page, "coinciding");
});

test("an alert is as old as its fix, if that is older than the news of it", async (t) => {
  const { page, network } = await rig(t, browser);
  await network("alert", { ...engine, fixAge: 3660 });
  await sees(row(page, engine).locator(".age"), /^1h 0\dm$/);
  await sees(row(page, engine), /^heard /);
  await network("alert", engine);
  await sees(row(page, engine), "Repeated");
  assert.match(await row(page, engine).locator(".age").textContent(), /^1h/);
});

test("a cancel that nobody confirms is shown as such, and can be dismissed", async (t) => {
  const { page, network } = await rig(t, browser);
  const dialog = page.getByRole("alertdialog");
  await network("alert", engine);
  await network("quirks", { quirks: { IgnoreCancels: true } });
  await press(row(page, engine), "Cancel…");
  assert.equal(await button(dialog, "Dismiss here").count(), 0, "the network is asked first");
  await button(dialog, "Cancel alert").click();
  await sees(dialog, "Cancel not confirmed");
  await screenshot(page, "unconfirmed");
  await button(dialog, "Close").click();
  await sees(row(page, engine), "cancel not confirmed");
  await press(row(page, engine), "Cancel…");
  await button(dialog, "Dismiss here").click();
  await gone(row(page, engine));
  await logged(page, "Dismissed here, with no word from the network: alert of engine-7");
  await network("await-state", { ...engine, MEA: 3 });

  await network("emergency-notice", ladder);
  await press(fireground(page), "Cancel emergency…");
  await button(dialog, "Cancel emergency").click();
  await sees(dialog, "Cancel not confirmed");
  await sees(fireground(page), "Cancel not confirmed");
  await sees(fireground(page), /^Emergency$/);
  await button(dialog, "Dismiss here").click();
  await sees(fireground(page), "No emergency");
});

test("a group that will not be heard is named, with the cause", async (t) => {
  const { page, network, dispatcher, restart } = await rig(t, browser, ["-state-dir", scratchDir(t)]);
  await dispatcher.stop();
  await network("quirks", { quirks: { IgnoreAffiliations: true } });
  await restart(["-group", "sip:new@fire.example"]);
  await sees(page.locator("#warnings"), /Not heard Alerts on .*new may not reach this console. Cause: \w/);
  await sees(page.locator("#groups li", { hasText: /^\s*new/ }), "Not heard");
  await sees(page, "No active alerts on the groups that this console hears");
  await screenshot(page, "not-heard");
});
