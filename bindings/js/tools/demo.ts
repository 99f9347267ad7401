/** `npm run demo`: the page and two servers on loopback, for a sample catalog of every minute of a year. */

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { buildCatalog, serveCatalog, serveSite } from "./servers.js";

const MINUTE = 60_000;
const START = Date.UTC(2026, 0, 1);
const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

function row(minute: number): string {
  const time = new Date(START + minute * MINUTE);
  const key = time.toISOString().slice(0, 16).replace("T", " ");
  return `${key},${WEEKDAYS[time.getUTCDay()]},${Math.floor(minute / 1440) + 1},${time.getTime() / 1000}\n`;
}

const folder = mkdtempSync(join(tmpdir(), "pssr-demo-"));
const store = join(folder, "minutes.store");
const rows = Array.from({ length: 365 * 1440 }, (_, minute) => row(minute));
const root = buildCatalog(
  store,
  `time,weekday,day of the year,Unix time\n${rows.join("")}`,
  "--format",
  "csv",
);

const settings = { title: "Every minute of 2026", servers: [] as string[], root };
const site = await serveSite(() => settings);
const servers = await Promise.all([0, 1].map(() => serveCatalog(store, "--allow-origin", site.url)));
settings.servers = servers.map((server) => server.url);
console.log(`Open ${site.url} and look up 2026-03-14 15:09. Ctrl-C stops the page and its servers.`);

for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => {
    for (const running of [site, ...servers]) running.stop();
    rmSync(folder, { recursive: true });
  });
}
