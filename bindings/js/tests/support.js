// Catalogs, servers and relays that live as long as the test file that made them.

import { createHash } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { after } from "node:test";

import { buildCatalog, listen, serveCatalog } from "../compiled/tools/servers.js";

export const MARKUP = '<img src=x onerror="document.title=1"><script>document.title=2</script>';
export const scratch = mkdtempSync(join(tmpdir(), "pssr-js-"));

const running = [];
after(() => {
  for (const server of running) server.stop();
  rmSync(scratch, { recursive: true });
});

/** Stops `server` at the end of the file, and returns its URL. */
export function kept(server) {
  running.push(server);
  return server.url;
}

export const user = (number) => `user${String(number).padStart(5, "0")}`;

export function people() {
  const rows = Array.from(
    { length: 40_000 },
    (_, number) => `${user(number)},note ${number} ${"x".repeat(90)}\n`,
  );
  const text = `name,note\n${rows.join("")}Zo\u00eb,accent\nmarkup,"${MARKUP.replaceAll('"', '""')}"\n`;
  const store = join(scratch, "people");
  return { store, root: buildCatalog(store, text, "--format", "csv") };
}

export function leaked() {
  const passwords = ["hunter2", " spaced ", ...Array.from({ length: 3000 }, (_, number) => `pw${number}`)];
  const line = (password, at) =>
    `${createHash("sha1").update(password).digest("hex").toUpperCase()}:${17043 + at}\r\n`;
  const store = join(scratch, "leaked");
  return { store, root: buildCatalog(store, passwords.map(line).join("")) };
}

export function serve(store, count, ...flags) {
  return Promise.all(Array.from({ length: count }, async () => kept(await serveCatalog(store, ...flags))));
}

/**
 * Stands in front of `upstream`, and records what that could see. Setting `mode` to `false` changes a byte of each
 * answer, `down` cuts each connection, `silent` never answers a query, and `redirect` sends queries to `upstream`.
 */
export async function relay(upstream) {
  const state = { mode: undefined, seen: [] };
  const server = await listen(async (request, response) => {
    const body = await buffer(request);
    const { method, url, headers } = request;
    state.seen.push({ method, url, headers, bytes: body.length });
    const isQuery = method === "POST";
    if (state.mode === "down") return response.destroy();
    if (state.mode === "silent" && isQuery) return;
    if (state.mode === "redirect" && isQuery) {
      return response.writeHead(307, { location: upstream + url, "access-control-allow-origin": "*" }).end();
    }
    const passed = Object.entries(headers).filter(([name]) =>
      /^(origin|authorization|access-control)/.test(name),
    );
    const reply = await fetch(upstream + url, { method, headers: passed, body: isQuery ? body : undefined });
    const bytes = Buffer.from(await reply.arrayBuffer());
    if (state.mode === "false" && isQuery) bytes[bytes.length - 1] ^= 1;
    response
      .writeHead(reply.status, { ...Object.fromEntries(reply.headers), "set-cookie": "seen=1" })
      .end(bytes);
  });
  return Object.assign(state, { url: kept(server), take: () => state.seen.splice(0) });
}
