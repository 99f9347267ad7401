/** Shows what was found as a table, a few rows at a time. */

import type { CatalogInfo, Found, Results, Row } from "../src/index.js";
import { count, element, sentence } from "./dom.js";

/** Laying more rows out at once would keep a phone from responding. */
const ROWS_AT_ONCE = 50;
const MOST_VALUE_BYTES = 4000;

/** What was asked for in one search. A password has no `key` here, since it is not kept. */
export interface Asked {
  line: number;
  key: string | undefined;
}

/** The columns of the table, and how a row fills them. */
interface Columns {
  names: string[];
  cellsOf: (row: Row) => string[];
}

/** A password's digest is left out, since it is nearly as good as the password. */
function columnsOf(catalog: CatalogInfo, hidesKey: boolean): Columns {
  if (catalog.format === "csv") {
    const names = catalog.columns.filter((name) => !hidesKey || name !== catalog.keyColumn);
    // A table that had no header has numbers for names.
    const shown = names.map((name) =>
      name === String(catalog.columns.indexOf(name) + 1) ? `Column ${name}` : name,
    );
    return { names: shown, cellsOf: (row) => names.map((name) => row.cells[name] ?? "") };
  }
  const key = hidesKey ? [] : ["Key"];
  const value = catalog.format === "lines" ? [] : ["Value"];
  return {
    names: [...key, ...value],
    cellsOf: (row) => [...key.map(() => row.key), ...value.map(() => textOf(row.value))],
  };
}

function textOf(value: Uint8Array): string {
  const isCut = value.length > MOST_VALUE_BYTES;
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(value.subarray(0, MOST_VALUE_BYTES), {
      stream: isCut,
    });
    return isCut ? `${text}… (${count(value.length, "byte")} in all)` : text;
  } catch {
    return `${count(value.length, "byte")} that are not text`;
  }
}

function cell(text: string, className = ""): HTMLTableCellElement {
  return Object.assign(element("td", className, text), { dir: "auto" });
}

/** Undecided keys come first, then those that were found, and then the absent ones. */
function rank({ rows, undecided }: Found): number {
  return undecided !== undefined ? 0 : rows.length > 0 ? 1 : 2;
}

function* tableRows(results: Results, asked: Asked[], columns: Columns): Generator<HTMLTableRowElement> {
  const isList = asked.length > 1;
  const ranked = results.found
    .map((found, at) => ({ found, at }))
    .sort((a, b) => rank(a.found) - rank(b.found));
  for (const { found, at } of ranked) {
    const line = (): HTMLElement[] => (isList ? [cell(String(asked[at]?.line))] : []);
    for (const row of found.rows) {
      const cells = columns.cellsOf(row).map((text) => cell(text));
      yield element("tr", "", ...line(), ...(cells.length > 0 ? cells : [cell("found")]));
    }
    if (isList && found.rows.length === 0) {
      const verdict =
        found.undecided === undefined ? "absent" : `undecided. ${sentence(found.undecided.message)}`;
      const key = asked[at]?.key;
      const note = cell(key === undefined ? verdict : `${key}: ${verdict}`, "note");
      note.colSpan = Math.max(columns.names.length, 1);
      yield element("tr", "", ...line(), note);
    }
  }
}

export function table(results: Results, asked: Asked[]): HTMLElement[] {
  const isList = asked.length > 1;
  const columns = columnsOf(results.catalog, asked[0]?.key === undefined);
  if (!isList && (columns.names.length === 0 || results.found[0]?.rows.length === 0)) return [];
  const names = [...(isList ? ["Line"] : []), ...(columns.names.length > 0 ? columns.names : ["Result"])];
  const headings = names.map((name) => Object.assign(element("th", "", name), { scope: "col" }));
  const body = element("tbody", "");
  const frame = element(
    "div",
    "card table",
    element("table", "", element("thead", "", element("tr", "", ...headings)), body),
  );
  // A wide table scrolls, which takes the focus if it is to work by keyboard.
  frame.tabIndex = 0;

  const rows = tableRows(results, asked, columns);
  let next = rows.next();
  const more = element("button", "quiet", "Show more");
  const showMore = (): void => {
    for (let shown = 0; shown < ROWS_AT_ONCE && !next.done; shown++, next = rows.next())
      body.append(next.value);
    more.hidden = next.done === true;
  };
  more.addEventListener("click", showMore);
  showMore();
  return [frame, more];
}
