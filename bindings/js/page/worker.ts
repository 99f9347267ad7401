/** Makes the lookups, on a thread of its own, so that the page goes on responding. */

import { type Catalog, connect, PssrError, type RequestRecord, type Search } from "../src/index.js";
import type { FromWorker, Hash, Settings, ToWorker } from "./messages.js";

/** A person is waiting, so a server that is down is reported sooner than by default. */
const RETRIES = 2;
const HASH_BY_DIGITS: Record<number, Hash> = { 40: "sha1", 64: "sha256" };

let catalog: Catalog | undefined;
let running = new AbortController();

function post(message: FromWorker): void {
  postMessage(message);
}

async function open({ servers, title: _, hash, ...options }: Settings): Promise<void> {
  if (![undefined, "none", "sha1", "sha256"].includes(hash)) {
    throw new PssrError("argument", 'hash must be "sha1", "sha256" or "none"');
  }
  catalog = await connect(servers, { retries: RETRIES, ...options, onWarning: () => {} });
  const stated = hash === "none" ? undefined : hash;
  post({
    type: "connected",
    catalog: catalog.info,
    hash: hash === undefined ? await findHash(catalog) : stated,
  });
}

/** Looks up a fixed key that is no digest. A catalog of digests leaves it undecided, and says how long they are. */
async function findHash(catalog: Catalog): Promise<Hash | undefined> {
  const { found } = await catalog.search("8?");
  return HASH_BY_DIGITS[found[0]?.undecided?.digestDigits ?? 0];
}

async function lookUp(keys: string[], hash: Hash | undefined, requests: RequestRecord[]): Promise<void> {
  if (catalog === undefined) throw new Error("the page is not connected");
  running = new AbortController();
  const search = (key: string): Search =>
    hash === undefined ? key : hash === "sha1" ? { sha1: key } : { sha256: key };
  let shownPercent = 0;
  const results = await catalog.search(keys.map(search), {
    signal: running.signal,
    onRequest: (request) => requests.push(request),
    onProgress: (share) => {
      if (share * 100 < shownPercent + 1) return;
      shownPercent = share * 100;
      post({ type: "progress", share });
    },
  });
  post({ type: "found", results, requests });
}

addEventListener("message", async ({ data }: MessageEvent<ToWorker>): Promise<void> => {
  const requests: RequestRecord[] = [];
  try {
    if (data.type === "connect") await open(data.settings);
    if (data.type === "look-up") await lookUp(data.keys, data.hash, requests);
    if (data.type === "cancel") running.abort();
  } catch (error) {
    const kind = error instanceof PssrError ? error.kind : undefined;
    post({ type: "failed", kind, message: error instanceof Error ? error.message : String(error), requests });
  }
});
