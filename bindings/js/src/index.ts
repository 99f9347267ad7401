/**
 * Private lookups in a `pssr` catalog, from a browser or from Node. No server learns the keys, or whether they are
 * there, and every row is checked against a hash.
 *
 * ```js
 * const catalog = await connect(["https://a.example", "https://b.example"]);
 * const rows = await catalog.lookup(["allopurinol"]);
 * ```
 */

import { checkConnectOptions, checkLookupOptions, newClient, prepare } from "./arguments.js";
import { Driver } from "./driver.js";
import { PssrError } from "./errors.js";
import { load } from "./load.js";
import { finish } from "./results.js";
import type { CatalogInfo, ConnectOptions, LookupOptions, Results, Row, Search, Server } from "./types.js";

export { type ErrorKind, PssrError } from "./errors.js";
export type { WasmSource } from "./load.js";
export type * from "./types.js";

/**
 * A catalog on servers that have agreed on it. Each call asks them for their newest again, so it does not go stale.
 * Servers see how many searches a call makes, so many in one call are cheaper and show less than many calls.
 */
export interface Catalog {
  /** The catalog as it was on connecting. */
  readonly info: CatalogInfo;

  /**
   * Returns every row that the searches find, in their order. A key that has no row here is proved absent, and one
   * that could not have matched makes the call fail. So does a prefix or a range with more rows than the window holds.
   */
  lookup(searches: Search | Iterable<Search>, options?: LookupOptions): Promise<Row[]>;

  /** Returns what each search found. One that could not have matched, or has more rows, says so and fails no other. */
  search(searches: Search | Iterable<Search>, options?: LookupOptions): Promise<Results>;
}

/**
 * Checks that `servers` are distinct and agree on a catalog. There must be two or more, which do not collude.
 *
 * This and the catalog's methods throw a `PssrError`, whose `kind` says what went wrong.
 */
export async function connect(servers: readonly Server[], options: ConnectOptions = {}): Promise<Catalog> {
  checkConnectOptions(options);
  await load(options.wasm);
  const client = newClient(servers, options);
  const onWarning = options.onWarning ?? ((warning): void => console.warn(`pssr: ${warning.message}`));

  const run = async (
    given: Search | Iterable<Search>,
    call: LookupOptions,
    allowsUndecided: boolean,
  ): Promise<Results> => {
    checkLookupOptions(call);
    const searches = await prepare(given, call.window, allowsUndecided);
    const job = client.search(searches);
    searches.free();
    try {
      await new Driver(job, options.fetch ?? fetch, call).run();
    } catch (error) {
      job.free();
      throw error;
    }
    const results = finish(job);
    for (const warning of results.warnings) onWarning(warning);
    return results;
  };

  const { catalog } = await run([], { signal: options.signal }, true);
  return {
    info: catalog,
    lookup: async (searches, call = {}) => allRows(await run(searches, call, false)),
    search: (searches, call = {}) => run(searches, call, true),
  };
}

function allRows({ found }: Results): Row[] {
  const cutShort = found.findIndex(({ isComplete }) => !isComplete);
  if (cutShort >= 0) {
    const advice = "use `search` to get the first of them, or a larger `window`";
    throw new PssrError("window", `search ${cutShort} has more rows than the window holds; ${advice}`);
  }
  return found.flatMap(({ rows }) => rows);
}
