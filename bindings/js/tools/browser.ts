/** Starts the Chromium that is installed, for the tests and the benchmark. */

import { execFileSync } from "node:child_process";

import { type Browser, chromium } from "playwright-core";

/** The browser looks up no name, so it reaches nothing but the addresses on loopback that it is given. */
export const LOOPBACK_ONLY = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];

/** The browser that `$CHROMIUM` names, or else `chromium` on the path. */
export function chromiumPath(): string {
  return process.env.CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim();
}

export function launch(): Promise<Browser> {
  return chromium.launch({ executablePath: chromiumPath(), args: LOOPBACK_ONLY });
}
