/** The browser's side of `benches/browser.rs`. Its arguments are the servers, and it answers in bytes and seconds. */

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { brotliCompressSync, gzipSync } from "node:zlib";

import type { Catalog } from "../src/index.js";
import { launch } from "./browser.js";
import { PACKAGE, serveSite } from "./servers.js";

type Request =
  | { measure: "size" }
  | { measure: "lookups"; keys: string[]; repeats: number }
  | { measure: "stall"; keys: string[] };

const servers = process.argv.slice(2);
const site = await serveSite(() => ({ servers, hash: "none" }));
const browser = await launch();
const debugSession = await browser.newBrowserCDPSession();
const page = await browser.newPage();
await page.goto(site.url);
await page.check("#is-list");
const [worker] = page.workers();
if (worker === undefined) throw new Error("the page has no worker");
const catalog = await worker.evaluateHandle(
  async ({ library, servers }): Promise<Catalog> => (await import(library)).connect(servers),
  { library: `${site.url}/src/index.js`, servers },
);

/** All the files of the page as they are, and with each one compressed by gzip and by Brotli. */
function sizes(): number[] {
  const files = readdirSync(new URL("site/", PACKAGE), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name)));
  const forms = [
    files,
    files.map((file) => gzipSync(file, { level: 9 })),
    files.map((file) => brotliCompressSync(file)),
  ];
  return forms.map((form) => Buffer.concat(form).length);
}

/** The time for which all of Chromium's processes have run, the one that makes its requests included. */
async function cpuSeconds(): Promise<number> {
  const { processInfo } = await debugSession.send("SystemInfo.getProcessInfo");
  return processInfo.reduce((sum, { cpuTime }) => sum + cpuTime, 0);
}

/** The time and the CPU that the package takes in the page's worker. */
async function lookups(keys: string[], repeats: number): Promise<number[]> {
  const before = await cpuSeconds();
  const seconds = await catalog.evaluate(
    async (catalog, { keys, repeats }) => {
      const start = performance.now();
      for (let repeat = 0; repeat < repeats; repeat++) {
        if ((await catalog.lookup(keys)).length !== keys.length) throw new Error("a row is missing");
      }
      return (performance.now() - start) / 1000;
    },
    { keys, repeats },
  );
  return [seconds, (await cpuSeconds()) - before];
}

/** The longest wait of a timer that is always due, from the click on the button until the rows have been painted. */
async function stall(keys: string[]): Promise<number[]> {
  await page.fill("#list", keys.join("\n"));
  const seconds = await page.evaluate(
    async (expected) => {
      const outcome = document.querySelector("#outcome");
      let last = performance.now();
      let longest = 0;
      let ticksLeft = 25;
      document.querySelector<HTMLElement>("#submit")?.click();
      while (ticksLeft > 0) {
        await new Promise((resolve) => setTimeout(resolve));
        longest = Math.max(longest, performance.now() - last);
        last = performance.now();
        if (outcome?.hasChildNodes()) ticksLeft--;
      }
      if (!outcome?.textContent?.includes(expected))
        throw new Error(`the page says: ${outcome?.textContent}`);
      return longest / 1000;
    },
    `${keys.length.toLocaleString("en")} of`,
  );
  return [seconds];
}

for await (const line of createInterface(process.stdin)) {
  const request: Request = JSON.parse(line);
  if (request.measure === "size") console.log(JSON.stringify(sizes()));
  if (request.measure === "lookups")
    console.log(JSON.stringify(await lookups(request.keys, request.repeats)));
  if (request.measure === "stall") console.log(JSON.stringify(await stall(request.keys)));
}
await browser.close();
site.stop();
