/** Runs in the browser. It asks the benchmark for one turn after another, and sends the seconds of the last each time. */

import type * as Package from "../../src/index.js";

export interface Turn {
  /** With no keys, it makes as many requests as one key takes, and nothing else. */
  keys: string[];
  repeats: number;
}

const REQUESTS_FOR_ONE_KEY = 3;

const parameters = new URLSearchParams(location.search);
const servers = parameters.getAll("server");
const { connect }: typeof Package = await import(`${location.origin}/dist/index.js`);
const catalog = await connect(servers);

async function makeBareRequests(server: string): Promise<void> {
  for (let request = 0; request < REQUESTS_FOR_ONE_KEY; request++) {
    await (await fetch(`${server}/v1/info`, { cache: "no-store", credentials: "omit" })).arrayBuffer();
  }
}

async function time({ keys, repeats }: Turn): Promise<number> {
  const start = performance.now();
  for (let repeat = 0; repeat < repeats; repeat++) {
    if (keys.length === 0) await Promise.all(servers.map(makeBareRequests));
    else if ((await catalog.lookup(keys)).length !== keys.length) throw new Error("a row is missing");
  }
  return (performance.now() - start) / 1000;
}

for (let report = "0"; ; ) {
  const turn = await fetch(parameters.get("benchmark") ?? "", { method: "POST", body: report });
  report = await time(await turn.json()).then(String, String);
}
