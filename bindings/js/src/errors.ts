/** The errors of this package. */

import { Failure } from "./wasm/pssr.js";

/**
 * What went wrong, in terms of what a caller can do about it.
 *
 * - `argument`: a server's URL, an option or a key is unfit.
 * - `input`: a key could not have matched, such as one that is no digest in a catalog of digests.
 * - `window`: a search's rows do not fit in the window. Asking again tells the servers that they are that long.
 * - `server`: more servers failed, refused or differed than are spare.
 * - `wrong-answer`: an answer failed its hash. Nothing is known of the keys, and the servers should not be trusted.
 * - `not-private`: going on could have shown the keys to a server.
 * - `format`: the catalog is damaged, or comes from a later release.
 * - `memory`: the answers do not fit in memory.
 * - `cancelled`: the `signal` was aborted.
 */
export type ErrorKind =
  | "argument"
  | "input"
  | "window"
  | "server"
  | "wrong-answer"
  | "not-private"
  | "format"
  | "memory"
  | "cancelled";

/** Why a call failed. Later releases may add kinds. */
export class PssrError extends Error {
  override readonly name = "PssrError";

  constructor(
    readonly kind: ErrorKind,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** Runs `call`, which calls the WebAssembly, and turns its failure into a `PssrError`. */
export function withErrors<T>(call: () => T): T {
  try {
    return call();
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    const error = new PssrError(thrown.kind as ErrorKind, thrown.message);
    thrown.free();
    throw error;
  }
}
