/** What the page and its worker say to each other. */

import type { CatalogInfo, ConnectOptions, ErrorKind, RequestRecord, Results } from "../src/index.js";

export type Hash = "sha1" | "sha256";

/** The file `settings.json`. */
export interface Settings extends Omit<ConnectOptions, "signal" | "onWarning" | "fetch" | "wasm"> {
  servers: (string | { url: string; token?: string })[];
  title?: string;
  /** What makes a key of a password, or `none` if keys are typed as they are. If it is left out, the page finds out. */
  hash?: Hash | "none";
}

export type ToWorker =
  | { type: "connect"; settings: Settings }
  | { type: "look-up"; keys: string[]; hash: Hash | undefined }
  | { type: "cancel" };

export type FromWorker =
  | { type: "connected"; catalog: CatalogInfo; hash: Hash | undefined }
  | { type: "progress"; share: number }
  | { type: "found"; results: Results; requests: RequestRecord[] }
  | { type: "failed"; kind: ErrorKind | undefined; message: string; requests: RequestRecord[] };
