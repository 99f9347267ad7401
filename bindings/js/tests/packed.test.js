// What `npm pack` gives, installed in another folder.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";

import { launch } from "../compiled/tools/browser.js";
import { PACKAGE, serveSite } from "../compiled/tools/servers.js";
import { kept, people, scratch, serve } from "./support.js";

const run = async (command, args, cwd = scratch) =>
  (await promisify(execFile)(command, args, { cwd })).stdout;
const tool = (name) => fileURLToPath(new URL(`node_modules/.bin/${name}`, PACKAGE));
const write = (name, text) => writeFileSync(join(scratch, name), text);

const servers = await serve(people().store, 2, "--allow-origin", "*");
const archive = await run(
  "npm",
  ["pack", "--ignore-scripts", "--silent", "--pack-destination", scratch],
  PACKAGE,
);
write("package.json", '{"type": "module"}');
await run("npm", ["install", "--offline", "--no-audit", "--no-fund", `./${archive.trim()}`]);

const program = `import { connect } from "pssr";
const catalog = await connect(${JSON.stringify(servers)});
const rows = await catalog.lookup(["Zo\u00eb"]);
console.log(rows[0]?.cells.note);`;
write("program.js", program);

test("it runs in Node, and its types are whole", async () => {
  assert.equal(await run("node", ["program.js"]), "accent\n");
  write("typed.ts", program);
  await run(tool("tsc"), ["--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "typed.ts"]);
});

test("it runs in a browser, with a bundler and with none", async (context) => {
  const script = '<meta charset="utf-8"><script type="module" src="/program.js"></script>';
  write("index.html", script);
  await run(tool("vite"), ["build", "--target", "es2022"]);
  write(
    "index.html",
    `<script type="importmap">{"imports": {"pssr": "/node_modules/pssr/dist/index.js"}}</script>${script}`,
  );

  const browser = await launch();
  context.after(() => browser.close());
  for (const folder of ["", "dist"]) {
    const page = await browser.newPage();
    const printed = page.waitForEvent("console", {
      predicate: (message) => message.type() === "log",
      timeout: 120_000,
    });
    await page.goto(kept(await serveSite(() => ({}), pathToFileURL(`${join(scratch, folder)}/`))));
    assert.equal((await printed).text(), "accent");
  }
});
