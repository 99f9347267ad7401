/** Builds ordinary objects of what the WebAssembly has found. */

import { withErrors } from "./errors.js";
import type { CatalogInfo, Found, Results, Warning } from "./types.js";
import type { Job } from "./wasm/pssr.js";

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** Finishes `job`, whose exchange must be over. */
export function finish(job: Job): Results {
  const catalog: CatalogInfo = { root: "", format: "bytes", keys: 0, columns: [], keyColumn: undefined };
  const found: Found[] = [];
  const warnings: Warning[] = [];
  withErrors(() =>
    job.finish({
      catalog(root, format, keys, columns, keyColumn): void {
        Object.assign(catalog, { root, format, keys, columns: format === "csv" ? columns : [], keyColumn });
      },
      search(isComplete, message, digestDigits): void {
        found.push({
          rows: [],
          isComplete,
          undecided: message === undefined ? undefined : { message, digestDigits },
        });
      },
      row(keyBytes, value, inOrder): void {
        const cells = Object.fromEntries(catalog.columns.map((column, at) => [column, inOrder[at] ?? ""]));
        found
          .at(-1)
          ?.rows.push({ search: found.length - 1, key: decoder.decode(keyBytes), keyBytes, value, cells });
      },
      warning(server, kind, message): void {
        warnings.push({ server, kind: kind as Warning["kind"], message });
      },
    }),
  );
  return { catalog, found, warnings };
}
