/** Says in words what a lookup found, or what went wrong and what to do about it. */

import type { ErrorKind, Found, Results } from "../src/index.js";
import { count, notice, sentence } from "./dom.js";

const TELL_OPERATOR = "Tell whoever runs this page.";

/** For each kind of error, a headline and advice. */
const ADVICE: Partial<Record<ErrorKind, [string, string]>> = {
  server: [
    "A server did not answer as it should",
    `Check your connection, and try again in a minute. If it goes on: ${TELL_OPERATOR}`,
  ],
  "wrong-answer": [
    "A server gave a false answer",
    `It is broken or lying, so the answer was thrown away. Do not rely on these servers. ${TELL_OPERATOR}`,
  ],
  "not-private": ["This would not have been private, so it was stopped", TELL_OPERATOR],
  argument: ["This page is not set up correctly", TELL_OPERATOR],
  format: ["The catalog cannot be read", TELL_OPERATOR],
  memory: ["The list is too long for this device", "Look it up in parts."],
};

export function describeFailure(kind: ErrorKind | undefined, message: string): HTMLElement {
  if (kind === "cancelled") return notice("doubt", "Cancelled", "Nothing was found out.");
  const [headline, advice] = (kind && ADVICE[kind]) ?? [
    "Something went wrong",
    `Reload the page. If it goes on: ${TELL_OPERATOR}`,
  ];
  return notice("error", headline, sentence(message), `This does not mean that a key is absent. ${advice}`);
}

export function describeResults({ found, warnings }: Results, noun: string): HTMLElement[] {
  const [only] = found;
  const summary =
    only !== undefined && found.length === 1 ? describeOne(only, noun) : describeMany(found, noun);
  const describeWarning = ({ kind, message }: Results["warnings"][number]): HTMLElement => {
    const headline =
      kind === "newer-version" ? "This may be out of date" : "The lookup did without one server";
    return notice("doubt", headline, sentence(message));
  };
  return [summary, ...warnings.map(describeWarning)];
}

function describeOne({ rows, undecided }: Found, noun: string): HTMLElement {
  if (undecided !== undefined)
    return notice("doubt", "This could not be decided", sentence(undecided.message));
  if (rows.length === 0) {
    return notice(
      "absent",
      `This ${noun} is not in the catalog`,
      "That is proved: no server could have hidden it.",
    );
  }
  return notice(
    "found",
    `This ${noun} is in the catalog`,
    `${count(rows.length, "row")}, checked against the catalog's hash.`,
  );
}

function describeMany(found: Found[], noun: string): HTMLElement {
  const present = found.filter(({ rows }) => rows.length > 0).length;
  const undecided = found.filter(({ undecided }) => undecided !== undefined).length;
  const absent = found.length - present - undecided;
  const headline = `${present.toLocaleString("en")} of ${count(found.length, noun)} found`;
  const proved = `Proved absent: ${absent.toLocaleString("en")}.`;
  if (undecided > 0)
    return notice("doubt", headline, `${proved} Could not be decided: ${undecided.toLocaleString("en")}.`);
  return notice(present > 0 ? "found" : "absent", headline, proved);
}
