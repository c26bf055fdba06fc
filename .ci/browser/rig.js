// Starts a network, a console and a page for one test, and stops them after it.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const group = "sip:fireground-1@fire.example";
export const otherGroup = "sip:water-rescue@fire.example";

export function launch() {
  const onPath = process.env.PATH.split(delimiter).flatMap((dir) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(dir, name)));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  assert.ok(executablePath, "no chromium on PATH: install it, or set CHROMIUM");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

function start(t, program, args) {
  const child = spawn(join(process.env.CONSOLE_BIN, program), args, { stdio: ["pipe", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  t.after(() => child.kill("SIGKILL"));
  async function line() {
    const { value, done } = await lines.next();
    assert.ok(!done, `${program} has stopped`);
    return value;
  }
  return { child, exited, line };
}

export async function startConsole(t, args) {
  const { child, exited, line } = start(t, "dispatcher", args);
  async function stop() {
    child.kill("SIGINT");
    assert.deepEqual(await exited, [0, null], "the console's exit status");
  }
  return { address: await line(), child, stop };
}

export function scratchDir(t) {
  const dir = mkdtempSync(join(tmpdir(), "console-"));
  t.after(() => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  return dir;
}

// openPage fails the test if a script throws or the content security policy is broken.
export async function openPage(t, browser, address) {
  const context = await browser.newContext({ viewport: { width: 1440, height: 900 }, reducedMotion: "reduce" });
  context.setDefaultTimeout(Number(process.env.PATIENCE ?? 120000));
  const page = await context.newPage();
  const faults = [];
  const requests = [];
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("console", (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => requests.push(request));
  t.after(async () => {
    await context.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(address);
  return { page, requests };
}

export async function rig(t, browser, extraArgs = []) {
  const { child, line } = start(t, "network", []);
  const { server, psi } = JSON.parse(await line());
  async function network(action, details = {}) {
    child.stdin.write(`${JSON.stringify({ do: action, group, ...details })}\n`);
    assert.deepEqual(JSON.parse(await line()), {}, action);
  }
  const args = ["-server", server, "-psi", psi, "-user", "sip:control@fire.example", "-group", group, "-group", otherGroup, ...extraArgs];
  const dispatcher = await startConsole(t, [...args, "-listen", "127.0.0.1:0"]);
  for (const each of [group, otherGroup]) await network("await-affiliation", { group: each });
  const { page, requests } = await openPage(t, browser, dispatcher.address);
  await page.getByText("Link up", { exact: true }).waitFor();
  const restart = (moreArgs = []) => startConsole(t, [...args, ...moreArgs, "-listen", new URL(dispatcher.address).host]);
  return { page, requests, network, dispatcher, restart };
}

export const engine = { user: "sip:engine-7@fire.example", organisation: "Station 7", at: [53.4075, -2.9919] };
export const ladder = { user: "sip:ladder-4@fire.example", organisation: "Station 4", at: [53.41, -2.98] };
export const medic = { user: "sip:medic-12@fire.example" };

export const row = (page, unit) => page.locator("#rows tr", { hasText: unit.user });
export const focused = (page, unit) => page.locator("#rows tr:focus-within", { hasText: unit.user });
export const button = (within, name) => within.getByRole("button", { name, exact: true });
export const sees = (within, text) => within.getByText(text).filter({ visible: true }).first().waitFor();
export const logged = (page, text) => page.locator("#timeline li", { hasText: text }).first().waitFor({ state: "attached" });
// A page on a busy machine may call itself stale for a moment, so a title is waited for too.
export const titled = (page, title) => page.waitForFunction((wanted) => document.title === wanted, title);
export const gone = (locator) => locator.waitFor({ state: "hidden" });

// read waits until a row or a group has been in sight for long enough to take a key.
export const read = (item) => item.and(item.page().locator("[data-readable]")).waitFor();

// press clicks a button of a row or a group as a person does, who reads and then aims.
export async function press(item, name) {
  await button(item, name).scrollIntoViewIfNeeded();
  await read(item);
  await item.page().mouse.move(0, 0);
  await button(item, name).click();
}

export async function screenshot(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
}
