// The page in Chromium, against real servers.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, beforeEach, test } from "node:test";

import { launch } from "../compiled/tools/browser.js";
import { serveSite } from "../compiled/tools/servers.js";
import { kept, leaked, MARKUP, people, relay, scratch, serve, user } from "./support.js";

let settings;
const site = kept(await serveSite(() => settings));
const { store, root } = people();
const relays = await Promise.all((await serve(store, 2, "--allow-origin", site)).map(relay));
const servers = relays.map(({ url }) => url);
const browser = await launch();
after(() => browser.close());

beforeEach(() => {
  for (const each of relays) each.mode = undefined;
});

/** Opens the page with these settings, and waits until it has connected or failed. */
async function open(context, own = { servers, root, retries: 0 }, options = {}) {
  settings = own;
  const page = await browser.newPage(options);
  context.after(() => page.close());
  page.setDefaultTimeout(120_000);
  await page.goto(site);
  await page.waitForSelector("#submit:enabled, #outcome .notice");
  for (const each of relays) each.take();
  return page;
}

async function outcome(page) {
  await page.waitForSelector("#outcome .notice");
  return page.innerText("#outcome");
}

/** Looks `key` up by keyboard alone. */
async function type(page, key) {
  await page.keyboard.press("ControlOrMeta+a");
  await page.keyboard.type(key);
  await page.keyboard.press("Enter");
  return outcome(page);
}

const cells = (page) => page.locator("#rows td").allTextContents();

test("a present key is a table, an absent one is proved so, and markup stays text", async (context) => {
  const page = await open(context, undefined, { viewport: { width: 320, height: 600 } });
  const loaded = [];
  page.on("request", (request) => loaded.push(request.url()));
  assert.match(await type(page, "Zo\u00eb"), /is in the catalog/);
  assert.deepEqual(await cells(page), ["Zo\u00eb", "accent"]);
  assert.equal(await page.locator("#servers canvas").count(), 2);
  assert.match(await page.innerText("#servers"), /requests: \d.* sent, \d.* received/);

  assert.match(await type(page, "nobody"), /not in the catalog.*proved/s);
  assert.deepEqual(await cells(page), []);

  await type(page, "markup");
  assert.deepEqual(await cells(page), ["markup", MARKUP]);
  assert.deepEqual(
    [await page.locator("#rows img, #rows script").count(), await page.title()],
    [0, "Private lookup"],
  );
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  assert.deepEqual(
    loaded.filter((url) => !servers.some((server) => url.startsWith(server))),
    [],
  );

  // Even if markup did get into the page, its policy would not let it run.
  const violation = await page.evaluate((markup) => {
    document.body.insertAdjacentHTML("beforeend", markup);
    return new Promise((resolve) =>
      addEventListener("securitypolicyviolation", (event) => resolve(event.violatedDirective)),
    );
  }, MARKUP);
  assert.deepEqual([violation, await page.title()], ["script-src-attr", "Private lookup"]);
});

test("every key makes the same requests, with no cookie, referrer or preflight", async (context) => {
  const page = await open(context);
  await page.context().addCookies([{ name: "visitor", value: "7", url: servers[0] }]);
  const seen = [];
  for (const key of [user(7), user(39_999), "nobody", "markup", "a".repeat(200), user(7)]) {
    await type(page, key);
    seen.push(relays.map((each) => each.take()));
  }
  for (const other of seen) assert.deepEqual(other, seen[0]);
  for (const requests of seen[0]) {
    assert.deepEqual(
      [...new Set(requests.map(({ method, url }) => `${method} ${url}`))],
      ["GET /v1/info", "POST /v1/answer"],
    );
    assert.ok(requests.every(({ headers }) => !("cookie" in headers || "referer" in headers)));
  }
});

test("a false server, one that is down and a redirect are errors, and never an absence", async (context) => {
  const page = await open(context);
  for (const [mode, expected] of [
    ["false", /false answer/],
    ["down", /cannot be reached.*try again/s],
    ["redirect", /no redirect/],
  ]) {
    relays[1].mode = mode;
    const text = await type(page, user(7));
    assert.match(text, expected);
    assert.match(text, /does not mean that a key is absent/);
  }
  relays[1].mode = "silent";
  await page.keyboard.press("Enter");
  await page.click("#cancel");
  assert.match(await outcome(page), /Cancelled/);
});

test("the page says why it cannot connect", async (context) => {
  const [closed] = await serve(store, 1);
  for (const [own, expected] of [
    [{ servers: [servers[0], closed], retries: 0 }, /--allow-origin/],
    [{ servers, root: "0".repeat(64) }, /another root/],
    [{ server: servers }, /settings\.json/],
  ]) {
    assert.match(await outcome(await open(context, own)), expected);
  }
});

test("a token is sent after a preflight", async (context) => {
  writeFileSync(join(scratch, "token"), "word");
  const [url] = await serve(store, 1, "--allow-origin", site, "--token-file", join(scratch, "token"));
  const page = await open(context, { servers: [servers[0], { url, token: "word" }], short: true });
  assert.match(await type(page, user(7)), /is in the catalog/);
});

test("a list is pasted or dropped, and its rows come a few at a time", async (context) => {
  const page = await open(context);
  const keys = ["nobody", ...Array.from({ length: 69 }, (_, at) => user(at * 500))];
  await page.evaluate((text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text", text);
    document.activeElement.dispatchEvent(new ClipboardEvent("paste", { clipboardData, cancelable: true }));
  }, keys.join("\r\n"));
  await page.click("#submit");
  assert.match(await outcome(page), /69 of 70 keys found.*Proved absent: 1\./s);
  assert.equal(await page.locator("#rows tbody tr").count(), 50);
  await page.click("text=Show more");
  assert.deepEqual((await cells(page)).slice(-2), ["1", "nobody: absent"]);

  await page.evaluate(
    (text) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([text], "keys.csv"));
      dispatchEvent(new DragEvent("drop", { dataTransfer }));
    },
    `${user(1)},a\n${user(2)},b`,
  );
  await page.waitForSelector("text=This list looks like a table");
});

test("a catalog of digests takes passwords, which are never shown or stored", async (context) => {
  const page = await open(context, { servers: await serve(leaked().store, 2, "--allow-origin", site) });
  assert.equal(await page.getAttribute("#key", "type"), "password");
  assert.match(await type(page, "hunter2"), /password is in the catalog/);
  assert.deepEqual(await cells(page), ["17043"]);
  assert.match(await type(page, "hunter3"), /password is not in the catalog/);

  await page.check("#is-list");
  await page.setInputFiles("#file", {
    name: "list.txt",
    mimeType: "text/plain",
    buffer: Buffer.from("hunter3\n spaced \n"),
  });
  await page.waitForSelector("text=1 of 2 passwords found");
  assert.deepEqual(await cells(page), ["2", "17044", "1", "absent"]);
  const left = await page.evaluate(() => [
    document.documentElement.outerHTML,
    ...[...document.querySelectorAll("input, textarea")].map((field) => field.value),
    JSON.stringify([localStorage, sessionStorage, location.href]),
  ]);
  assert.doesNotMatch(left.join(), /hunter|spaced|f3bbbd66/i);
});
