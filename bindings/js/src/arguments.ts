/**
 * Checks what a caller passed, and hands it to the WebAssembly.
 *
 * JavaScript would turn nearly anything into a number or a string. Here that could lower `collude`, or prove the key
 * "undefined" absent, so every value is checked.
 */

import { PssrError, withErrors } from "./errors.js";
import type { ConnectOptions, Key, LookupOptions, Search, Server } from "./types.js";
import { Client, Searches, Settings } from "./wasm/pssr.js";

const COUNTS = ["collude", "spare", "batch", "wait", "timeout", "retries"] as const;
const CONNECT_OPTIONS = [...COUNTS, "root", "short", "allowHttp", "signal", "onWarning", "fetch", "wasm"];
const LOOKUP_OPTIONS = ["window", "signal", "onProgress", "onRequest"];
const MOST_BATCH = 65535;

function unfit(cause: string): PssrError {
  return new PssrError("argument", cause);
}

function count(name: string, value: number | undefined, most = 2 ** 32 - 1): number | undefined {
  if (value === undefined || (Number.isInteger(value) && value >= 0 && value <= most)) return value;
  throw unfit(`${name} must be a whole number from 0 to ${most}`);
}

function text(name: string, value: string | undefined): string | undefined {
  if (value === undefined || typeof value === "string") return value;
  throw unfit(`${name} must be a string`);
}

function flag(name: string, value: boolean | undefined): boolean {
  if (value === undefined || typeof value === "boolean") return value === true;
  throw unfit(`${name} must be true or false`);
}

/** An option that was ignored could leave a root unpinned, or the number of keys in view, without a word. */
function checkOptions(options: unknown, known: readonly string[], listed: string): void {
  if (typeof options !== "object" || options === null || Symbol.iterator in options) {
    throw unfit(`the second argument must be an object of options; give several ${listed} as one list`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const name = JSON.stringify(unknown);
  if (CONNECT_OPTIONS.includes(unknown)) throw unfit(`${name} is an option of connect, and not of one call`);
  if (LOOKUP_OPTIONS.includes(unknown)) throw unfit(`${name} is an option of one call, and not of connect`);
  throw unfit(`there is no option ${name}`);
}

export function checkConnectOptions(options: ConnectOptions): void {
  checkOptions(options, CONNECT_OPTIONS, "servers");
}

export function checkLookupOptions(options: LookupOptions): void {
  checkOptions(options, LOOKUP_OPTIONS, "keys");
}

export function newClient(servers: readonly Server[], options: ConnectOptions): Client {
  if (!Array.isArray(servers) || servers.length < 2) {
    throw unfit("private retrieval needs a list of at least two servers");
  }
  const settings = new Settings();
  try {
    for (const name of COUNTS) {
      settings[name] = count(name, options[name], name === "batch" ? MOST_BATCH : undefined);
    }
    settings.root = text("root", options.root);
    settings.short = flag("short", options.short);
    settings.allow_http = flag("allowHttp", options.allowHttp);
    for (const server of servers) {
      const isBare = typeof server !== "object" || server === null || server instanceof URL;
      const { url, token } = isBare ? { url: server, token: undefined } : server;
      const address = url instanceof URL ? url.href : text("a server's URL", url);
      withErrors(() => settings.add_server(address ?? "", text("a token", token)));
    }
    return withErrors(() => new Client(settings));
  } finally {
    settings.free();
  }
}

/** Does all the work that depends on the keys' lengths, which must come before the first request. */
export async function prepare(
  given: Search | Iterable<Search>,
  window: number | undefined,
  allowsUndecided: boolean,
): Promise<Searches> {
  // A string and an array of bytes can be iterated too, but each is one key.
  const isList = !isKey(given) && Symbol.iterator in Object(given);
  const list = isList ? [...(given as Iterable<Search>)] : [given as Search];
  const hashed = await Promise.all(list.map(withDigest));
  const searches = new Searches(count("window", window), allowsUndecided);
  try {
    for (const search of hashed) add(searches, search);
    return searches;
  } catch (error) {
    searches.free();
    throw error;
  }
}

function isKey(value: unknown): value is Key {
  return typeof value === "string" || value instanceof Uint8Array;
}

const encoder = new TextEncoder();

function bytesOf(key: Key): Uint8Array<ArrayBuffer> {
  if (!isKey(key)) throw unfit("a key must be a string or a Uint8Array");
  return typeof key === "string" ? encoder.encode(key) : new Uint8Array(key);
}

async function withDigest(search: Search): Promise<Search> {
  if (isKey(search) || typeof search !== "object" || search === null) return search;
  const digest = async (algorithm: string, key: Key): Promise<Search> => {
    if (crypto.subtle === undefined)
      throw unfit("a browser hashes keys only on a page that is served over HTTPS");
    return { digest: new Uint8Array(await crypto.subtle.digest(algorithm, bytesOf(key))) };
  };
  if ("sha1" in search) return digest("SHA-1", search.sha1);
  return "sha256" in search ? digest("SHA-256", search.sha256) : search;
}

function add(searches: Searches, search: Search): void {
  if (isKey(search) || typeof search !== "object" || search === null) {
    searches.add_key(bytesOf(search));
  } else if ("prefix" in search) {
    searches.add_prefix(bytesOf(search.prefix));
  } else if ("digest" in search) {
    if (!(search.digest instanceof Uint8Array)) throw unfit("a digest must be a Uint8Array");
    searches.add_digest(search.digest);
  } else if ("from" in search) {
    if (isReversed(bytesOf(search.from), bytesOf(search.to))) {
      throw unfit("the range ends before it starts; keys are ordered by their bytes");
    }
    searches.add_range(bytesOf(search.from), bytesOf(search.to));
  } else {
    throw unfit("a search must be a key, or have `prefix`, `from` and `to`, `digest`, `sha1` or `sha256`");
  }
}

function isReversed(first: Uint8Array, last: Uint8Array): boolean {
  const differing = first.findIndex((byte, at) => byte !== last[at]);
  return differing >= 0 && (first[differing] ?? 0) > (last[differing] ?? -1);
}
