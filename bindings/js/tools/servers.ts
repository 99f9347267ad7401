/** Starts `pssr` and the page on loopback, for the demo, the tests and the benchmark. */

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { extname } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

/** The folder `bindings/js`, as seen from this file once it is compiled. */
export const PACKAGE = new URL("../../", import.meta.url);

const CONTENT_TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css",
  ".js": "text/javascript",
  ".json": "application/json",
  ".svg": "image/svg+xml",
  ".wasm": "application/wasm",
};

/** The policy that the manual gives for the worker, which takes it only from a header. */
const WORKER_POLICY =
  "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; connect-src 'self' http://127.0.0.1:*";

export interface Running {
  url: string;
  stop: () => void;
}

let built: string | undefined;

/** The command that `$PSSR` names, or else the one that cargo builds. */
function command(): string {
  if (process.env.PSSR !== undefined) return process.env.PSSR;
  if (built === undefined) {
    execFileSync("cargo", ["build", "--release", "-p", "pssr"], { cwd: PACKAGE, stdio: "inherit" });
    built = `${process.env.CARGO_TARGET_DIR ?? fileURLToPath(new URL("../../target", PACKAGE))}/release/pssr`;
  }
  return built;
}

/** Builds the catalog `store` of the rows in `text`, and returns its root. */
export function buildCatalog(store: string, text: string, ...flags: string[]): string {
  const report = execFileSync(command(), ["catalog", "-", "-o", store, "--json", ...flags], {
    input: text,
    stdio: "pipe",
  });
  return JSON.parse(report.toString()).root;
}

export async function serveCatalog(store: string, ...flags: string[]): Promise<Running> {
  const server = spawn(command(), ["serve", store, "--listen", "0", "--log", "warn", ...flags], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  for await (const line of createInterface(server.stdout)) {
    return { url: line.replace("listening on ", ""), stop: () => server.kill("SIGKILL") };
  }
  throw new Error("pssr serve did not start");
}

export async function listen(listener: RequestListener, port = 0): Promise<Running> {
  const server = createServer(listener).listen(port, "127.0.0.1");
  await once(server, "listening");
  const stop = (): void => server.close().closeAllConnections();
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, stop };
}

/** Serves the files in `folder`, with what `settings` returns in place of `settings.json`. */
export function serveSite(
  settings: () => object,
  folder = new URL("site/", PACKAGE),
  port = 0,
): Promise<Running> {
  return listen(async (request, response) => {
    // Parsing the path removes any `..` from it.
    const { pathname } = new URL(request.url ?? "/", "http://127.0.0.1");
    const path = pathname === "/" ? "/index.html" : pathname;
    try {
      const body =
        path === "/settings.json" ? JSON.stringify(settings()) : await readFile(new URL(`.${path}`, folder));
      if (path === "/page/worker.js") response.setHeader("content-security-policy", WORKER_POLICY);
      response
        .writeHead(200, { "content-type": CONTENT_TYPES[extname(path)] ?? "application/octet-stream" })
        .end(body);
    } catch {
      response.writeHead(404).end();
    }
  }, port);
}
