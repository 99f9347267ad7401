// The package in Node, against real servers.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, test } from "node:test";

import { connect, PssrError } from "../dist/index.js";
import { leaked, people, relay, scratch, serve, user } from "./support.js";

const { store, root } = people();
const urls = await serve(store, 4);
const relays = await Promise.all(urls.map(relay));
const relayed = relays.map(({ url }) => url);
const two = urls.slice(0, 2);

beforeEach(() => {
  for (const each of relays) Object.assign(each, { mode: undefined, seen: [] });
});

const fails = (promise, kind, message = /./) =>
  assert.rejects(promise, (error) => {
    assert.ok(error instanceof PssrError, error);
    assert.match(`${error.kind}: ${error.message}`, new RegExp(`^${kind}: [^]*${message.source}`));
    return true;
  });

test("keys, prefixes and ranges are found, and absent keys have no row", async () => {
  const catalog = await connect(two, { root });
  assert.deepEqual(catalog.info, {
    root,
    format: "csv",
    keys: 40_002,
    columns: ["name", "note"],
    keyColumn: "name",
  });
  const rows = await catalog.lookup(["nobody", "Zoe\u0308", new TextEncoder().encode(user(7))]);
  assert.deepEqual(
    rows.map(({ search, key }) => [search, key]),
    [
      [1, "Zo\u00eb"],
      [2, user(7)],
    ],
  );
  assert.deepEqual(rows[0].cells, { name: "Zo\u00eb", note: "accent" });
  assert.equal((await catalog.lookup(user(9))).length, 1);
  assert.deepEqual(await catalog.lookup([]), []);

  const { found } = await catalog.search([
    { prefix: "user0012" },
    { from: user(3), to: user(5) },
    { prefix: "u" },
    "x",
  ]);
  const summary = found.map(({ rows, isComplete }) => [isComplete ? rows.length : "more", isComplete]);
  assert.deepEqual(summary, [
    [10, true],
    [3, true],
    ["more", false],
    [0, true],
  ]);
  assert.equal((await catalog.lookup({ prefix: "user0012" })).length, 10);
  await fails(catalog.lookup(["x", { prefix: "u" }]), "window", /search 1 has more rows/);
});

test("many keys take one pass, with short queries too, and show their progress", async () => {
  const keys = Array.from({ length: 100 }, (_, at) => user(at * 444));
  for (const short of [false, true]) {
    const shares = [];
    const requests = [];
    const options = {
      onProgress: (share) => shares.push(share),
      onRequest: (request) => requests.push(request),
    };
    const rows = await (await connect(two, { short })).lookup(new Set(keys), options);
    assert.deepEqual(
      rows.map(({ key }) => key),
      keys.slice(0, 91),
    );
    assert.ok(requests.filter(({ body }) => body !== undefined).length <= 4);
    assert.ok(
      shares.some((share) => share > 0 && share < 1),
      `${shares}`,
    );
  }
});

test("a password is hashed, and one that was not is never called absent", async () => {
  const catalog = await connect(await serve(leaked().store, 2));
  const rows = await catalog.lookup([{ sha1: "a better one" }, { sha1: "hunter2" }]);
  assert.deepEqual(
    rows.map(({ search, cells }) => [search, cells[2]]),
    [[1, "17043"]],
  );
  await fails(catalog.lookup("hunter2"), "input", /no digest/);
  const { found } = await catalog.search({ sha256: "hunter2" });
  assert.deepEqual([found[0].isComplete, found[0].undecided.digestDigits], [false, 40]);
});

test("a false, dead or redirecting server fails the lookup, unless it is spare", async () => {
  const warnings = [];
  const strict = await connect(relayed.slice(0, 2), { retries: 0 });
  const tolerant = await connect(relayed, {
    collude: 2,
    spare: 1,
    retries: 0,
    onWarning: (warning) => warnings.push(warning),
  });
  for (const [mode, kind, message] of [
    ["false", "wrong-answer", /hash/],
    ["down", "server"],
    ["redirect", "server", /redirect/],
  ]) {
    relays[1].mode = mode;
    await fails(strict.lookup(user(1)), kind, message);
    assert.equal((await tolerant.lookup(user(1))).length, 1);
  }
  assert.deepEqual(
    warnings.map(({ server, kind }) => [server, kind]),
    [
      [1, "false"],
      [1, "down"],
      [1, "down"],
    ],
  );
});

test("a signal cancels, and a silent server times out", async () => {
  const catalog = await connect(relayed.slice(0, 2), { retries: 0 });
  relays[0].mode = "silent";
  const controller = new AbortController();
  const onRequest = ({ body }) => body !== undefined && controller.abort();
  await fails(catalog.lookup(user(1), { signal: controller.signal, onRequest }), "cancelled");
  await fails(connect(two, { signal: AbortSignal.abort() }), "cancelled");
  await fails(connect(two, { timeout: 20, retries: 0, fetch: () => new Promise(() => {}) }), "server");
  relays[0].mode = undefined;
  assert.equal((await catalog.lookup(user(1))).length, 1);
});

test("a token goes to its own server alone", async () => {
  writeFileSync(join(scratch, "token"), "word");
  const [guarded] = await serve(store, 1, "--token-file", join(scratch, "token"));
  await fails(connect([guarded, relayed[0]]), "server", /401/);
  assert.equal(
    (await (await connect([{ url: guarded, token: "word" }, relayed[0]])).lookup(user(1))).length,
    1,
  );
  assert.ok(relays[0].take().every(({ headers }) => headers.authorization === undefined));
});

test("what is unfit is refused with its cause", async () => {
  await fails(connect([urls[0]]), "argument", /two servers/);
  await fails(connect([urls[0], urls[0]]), "not-private");
  await fails(connect([urls[0], relayed[0]]), "not-private");
  await fails(connect([urls[0], undefined]), "argument", /URL/);
  await fails(connect(two, { root: "0".repeat(64) }), "server", /root/);
  await fails(connect(urls, { short: true }), "argument", /two servers/);
  for (const options of [{ collude: "2" }, { spare: -1 }, { colude: 2 }, { short: "no" }, { root: "abc" }]) {
    await fails(connect(two, options), "argument");
  }
  await fails(connect(two, { collude: 2 }), "argument", /servers/);
  await fails(connect(...two), "argument", /several servers as one list/);
  await fails(connect(two, { window: 9 }), "argument", /option of one call/);
  const secure = two.map((url) => url.replace("http:", "https:"));
  await fails(connect(secure, { retries: 0 }), "server", /speaks HTTPS/);
  const catalog = await connect([new URL(two[0]), { url: new URL(two[1]) }]);
  await fails(catalog.lookup("a", "b"), "argument", /several keys as one list/);
  await fails(catalog.lookup("a", { root }), "argument", /option of connect/);
  await fails(catalog.search("a", { windows: 9 }), "argument", /no option/);
  for (const search of [
    undefined,
    [7],
    [null],
    [["a"]],
    { key: "a" },
    { from: "b", to: "a" },
    { digest: "ab" },
  ]) {
    await fails(catalog.lookup(search), "argument");
  }
});
