// The page's reader of lists.

import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";

import { decodeFile, linesOf, looksLikeTable } from "../compiled/page/lists.js";

const KEYS = ["Zo\u00eb", " a,b ", "#1fan"];

test("a list reads the same however it was saved", () => {
  for (const end of ["\n", "\r\n", "\r"]) {
    const text = KEYS.join(end) + end + end;
    const wide = Buffer.from(`\ufeff${text}`, "utf16le");
    for (const bytes of [Buffer.from(text), Buffer.from(`\ufeff${text}`), wide, Buffer.from(wide).swap16()]) {
      assert.deepEqual(
        linesOf(decodeFile(bytes)),
        KEYS.map((text, at) => ({ number: at + 1, text })),
      );
    }
  }
});

test("a file that would be misread is refused", () => {
  const text = KEYS.join("\n");
  for (const bytes of [Buffer.from(text, "latin1"), Buffer.from("a\nb", "utf16le"), gzipSync(text)]) {
    assert.throws(() => decodeFile(bytes), /plain text in UTF-8/);
  }
});

test("a table is recognised, and one odd line is not", () => {
  assert.deepEqual(
    ["a,1\nb,2", "a\t1\nb\t2", '"a"\n"b"', KEYS.join("\n"), "a,1"].map((text) =>
      looksLikeTable(linesOf(text)),
    ),
    [true, true, true, false, false],
  );
});
