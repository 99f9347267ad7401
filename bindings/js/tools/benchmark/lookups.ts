/** Times the package in a Chromium that no debugger is attached to, since one makes each request three times as slow. */

import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import type { ServerResponse } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";

import { chromiumPath, LOOPBACK_ONLY } from "../browser.js";
import { listen, PACKAGE, serveSite } from "../servers.js";
import type { Turn } from "./lookups-page.js";

export interface TimedBrowser {
  /** Returns the seconds that a turn took, and the seconds for which all of Chromium's processes ran. */
  time: (turn: Turn) => Promise<number[]>;
  stop: () => Promise<void>;
}

export async function startTimedBrowser(servers: string[]): Promise<TimedBrowser> {
  const reports = new EventEmitter<{ report: [string, ServerResponse] }>();
  const benchmark = await listen(async (request, response) => {
    reports.emit("report", await text(request), response.setHeader("access-control-allow-origin", "*"));
  });
  const files = await serveSite(() => ({}), PACKAGE);
  const parameters = new URLSearchParams([["benchmark", benchmark.url], ...servers.map((url) => ["server", url])]);
  const profile = mkdtempSync(join(tmpdir(), "pssr-chromium-"));
  const flags = ["--headless", "--disable-background-networking", `--user-data-dir=${profile}`, ...LOOPBACK_ONLY];
  // Chromium does not start as root with its sandbox.
  if (process.getuid?.() === 0) flags.push("--no-sandbox");
  const url = `${files.url}/tools/benchmark/lookups.html?${parameters}`;
  const chromium = spawn(chromiumPath(), [...flags, url], { stdio: "ignore", detached: true });
  let [, waiting] = await once(reports, "report");

  const time = async (turn: Turn): Promise<number[]> => {
    const before = cpuSeconds(chromium.pid);
    waiting.end(JSON.stringify(turn));
    const [report, next] = await once(reports, "report");
    waiting = next;
    if (Number.isNaN(Number(report))) throw new Error(report);
    return [Number(report), cpuSeconds(chromium.pid) - before];
  };
  const stop = async (): Promise<void> => {
    chromium.kill();
    await once(chromium, "exit");
    for (const server of [benchmark, files]) server.stop();
    rmSync(profile, { recursive: true, maxRetries: 10 });
  };
  return { time, stop };
}

/** The time for which the processes of a session have run. Linux counts it in hundredths of a second. */
function cpuSeconds(session: number | undefined): number {
  const ticks = (process: string): number => {
    try {
      const fields = readFileSync(`/proc/${process}/stat`, "utf8").replace(/^.*\) /s, "").split(" ").map(Number);
      const [ownSession, user = 0, system = 0] = [fields[3], fields[11], fields[12]];
      return ownSession === session ? user + system : 0;
    } catch {
      // It is no process, or has just ended.
      return 0;
    }
  };
  return readdirSync("/proc").reduce((sum, name) => sum + ticks(name), 0) / 100;
}
