/** Starts the Chromium that is installed, for the tests and the benchmark. */

import { execFileSync } from "node:child_process";

import { type Browser, chromium } from "playwright-core";

/** Uses the browser that `$CHROMIUM` names, or else `chromium` on the path. */
export function launch(): Promise<Browser> {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim();
  // The browser looks up no name, so it reaches nothing but the addresses on loopback that it is given.
  return chromium.launch({
    executablePath,
    args: ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
}
