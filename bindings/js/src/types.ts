/** What the package takes and returns. */

import type { WasmSource } from "./load.js";

/** A server's URL, or that with the bearer token that it wants. */
export type Server = string | URL | { url: string | URL; token?: string };

/** Text, which stands for its UTF-8, or any bytes. */
export type Key = string | Uint8Array;

/**
 * One thing to look for. A prefix or a range, which includes both its ends, gives as many rows as the window holds.
 * `digest` is for a catalog of hexadecimal digests, in either case, and `sha1` and `sha256` make that digest of a key.
 */
export type Search =
  Key | { prefix: Key } | { from: Key; to: Key } | { digest: Uint8Array } | { sha1: Key } | { sha256: Key };

export interface ConnectOptions {
  /** Requires the catalog with this root, as `pssr catalog` printed it. Then not even all servers together can lie. */
  root?: string;
  /** How many servers may collude without learning the keys. The default is 1. */
  collude?: number;
  /** How many servers may be down, slow or malicious. The default is 0. */
  spare?: number;
  /** Sends queries of a few hundred bytes. It takes exactly two servers, and privacy then rests on AES-128. */
  short?: boolean;
  /** Hides the number of keys, by making further lookups until it is a multiple of this. */
  batch?: number;
  /** The milliseconds that spare servers get once enough others have answered. The default is 2,000. */
  wait?: number;
  /** The milliseconds for which a server may be silent. The default is 60,000. */
  timeout?: number;
  /** How often a failed request is repeated. The default is 5. */
  retries?: number;
  /** Allows plain HTTP beyond loopback. Whoever reads all the queries learns the keys. */
  allowHttp?: boolean;
  /** Cancels connecting. Each later call takes a signal of its own. */
  signal?: AbortSignal;
  /** Is told of each spare server that failed, and of each that has a newer catalog. The default is `console.warn`. */
  onWarning?: (warning: Warning) => void;
  /** Replaces the platform's `fetch`. It must honour all the options that it is called with. */
  fetch?: typeof fetch;
  /** The package's `pssr.wasm`, for a bundler that does not copy it. */
  wasm?: WasmSource;
}

export interface LookupOptions {
  /** Fetches enough pages for an entry of this many bytes. Servers see it. The default is the catalog's window. */
  window?: number;
  signal?: AbortSignal;
  /** Is told the share of the answers that has arrived, from 0 to 1. */
  onProgress?: (share: number) => void;
  /** Is told of each request once it has ended. */
  onRequest?: (request: RequestRecord) => void;
}

/** What one server was sent, and how much it sent back. */
export interface RequestRecord {
  /** The server's position in the list, from 0. */
  server: number;
  url: string;
  /** The query, if the request had one. Those of all the servers together show the keys, so do not log them. */
  body: Uint8Array | undefined;
  receivedBytes: number;
}

export interface CatalogInfo {
  /** The hash that everything is checked against. */
  root: string;
  /** What the catalog was built from. */
  format: "csv" | "jsonl" | "lines" | "files" | "bytes";
  /** How many distinct keys it has. */
  keys: number;
  /** The columns of a table, in order. */
  columns: string[];
  /** The column or the field that holds the key. */
  keyColumn: string | undefined;
}

export interface Row {
  /** The position of the search that found it, from 0. */
  search: number;
  /** The key as the catalog's input spelt it. Bytes that are not UTF-8 are replaced here, and kept in `keyBytes`. */
  key: string;
  keyBytes: Uint8Array;
  /** A file's bytes, a line of JSON, or whatever a program stored. For a table, use `cells`. */
  value: Uint8Array;
  /** A table's cells, by column. Other catalogs have none. */
  cells: Record<string, string>;
}

/** What one search found. With no rows and `isComplete`, its key is proved absent. */
export interface Found {
  rows: Row[];
  /** Whether it is proved that there are no more rows. A prefix or a range may go on past the window. */
  isComplete: boolean;
  /** Why there is no row although the key may be listed. */
  undecided: Undecided | undefined;
}

export interface Undecided {
  message: string;
  /** If the catalog's keys are digests and this one is not like them, the number of their digits. */
  digestDigits: number | undefined;
}

export interface Warning {
  /** The server's position in the list, from 0. */
  server: number;
  kind: "down" | "false" | "other-version" | "same-identifier" | "newer-version";
  message: string;
}

export interface Results {
  /** The catalog that was searched, which is the newest that enough servers held. */
  catalog: CatalogInfo;
  /** One for each search, in order. */
  found: Found[];
  warnings: Warning[];
}
