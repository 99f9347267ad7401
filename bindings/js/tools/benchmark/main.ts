/** The browser's side of `benches/browser.rs`. Its arguments are the servers, and it answers in bytes and seconds. */

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { brotliCompressSync, gzipSync } from "node:zlib";

import { launch } from "../browser.js";
import { PACKAGE, serveSite } from "../servers.js";
import { startTimedBrowser } from "./lookups.js";

type Request =
  | { measure: "size" }
  | { measure: "lookups"; keys: string[]; repeats: number }
  | { measure: "stall"; keys: string[] };

const servers = process.argv.slice(2);
const site = await serveSite(() => ({ servers, hash: "none" }));
const browser = await launch();
const page = await browser.newPage();
await page.goto(site.url);
await page.check("#is-list");
const timed = await startTimedBrowser(servers);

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
    console.log(JSON.stringify(await timed.time(request)));
  if (request.measure === "stall") console.log(JSON.stringify(await stall(request.keys)));
}
await timed.stop();
await browser.close();
site.stop();
