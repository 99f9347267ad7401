/**
 * Reads a list of keys that a person has pasted or dropped.
 *
 * A key that is misread would be proved absent. So a file in an unknown encoding is refused, and a list that looks
 * like a table gets a warning.
 */

export interface Line {
  /** Its number, from 1. */
  number: number;
  text: string;
}

const SAVE_AS_TEXT = "Save the keys as plain text in UTF-8, one on each line.";

/** The text of a file in UTF-8, or in UTF-16 with a byte-order mark. */
export function decodeFile(bytes: Uint8Array): string {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0);
  const encoding = mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8";
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`It is not text in UTF-8. ${SAVE_AS_TEXT}`);
  }
  if (text.includes("\0")) throw new Error(`It is not plain text. ${SAVE_AS_TEXT}`);
  return text;
}

/** The lines that are not empty. Their spaces stay, since they may be part of a password. */
export function linesOf(text: string): Line[] {
  const lines = text.replace(/^\ufeff/, "").split(/\r\n|\n|\r/);
  return lines.map((text, at) => ({ number: at + 1, text })).filter((line) => line.text !== "");
}

/** Whether there are several lines, and each has a separator of columns or stands in quotes. */
export function looksLikeTable(lines: Line[]): boolean {
  const inAll = (pattern: RegExp): boolean => lines.every((line) => pattern.test(line.text));
  return lines.length > 1 && [/,/, /;/, /\t/, /^".*"$/].some(inAll);
}
