/**
 * The page: takes keys from its form, has the worker look them up, and shows what came of it.
 *
 * It makes no request of its own after it has loaded, since a request that followed a result would show that result.
 */

import type { CatalogInfo, RequestRecord } from "../src/index.js";
import { count, notice, part } from "./dom.js";
import { decodeFile, linesOf, looksLikeTable } from "./lists.js";
import type { FromWorker, Hash, Settings, ToWorker } from "./messages.js";
import { describeFailure, describeResults } from "./outcome.js";
import { type Asked, table } from "./table.js";
import { serverCard } from "./traffic.js";

const keyField = part("key", HTMLInputElement);
const listField = part("list", HTMLTextAreaElement);
const fileField = part("file", HTMLInputElement);
const isList = part("is-list", HTMLInputElement);
const isDigest = part("is-digest", HTMLInputElement);
const controls = part("controls", HTMLFieldSetElement);
const submit = part("submit", HTMLButtonElement);
const cancel = part("cancel", HTMLButtonElement);
const progress = part("progress", HTMLProgressElement);
const outcome = part("outcome", HTMLElement);
const rows = part("rows", HTMLElement);
const traffic = part("traffic", HTMLElement);
const about = part("about", HTMLElement);

const worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });

let serverUrls: string[] = [];
/** What makes a key of a password, in a catalog of digests. */
let catalogHash: Hash | undefined;
/** The lookup that is under way. */
let running: { asked: Asked[]; noun: string; doubts: HTMLElement[] } | undefined;

function tell(message: ToWorker): void {
  worker.postMessage(message);
}

function takesPasswords(): boolean {
  return catalogHash !== undefined && !isDigest.checked;
}

function arrangeForm(): void {
  const name = takesPasswords() ? "Password" : catalogHash === undefined ? "Key" : "Hash";
  // What was typed as a password must not come into view when the field stops hiding it.
  if (keyField.type === "password" && !takesPasswords()) clearFields();
  keyField.type = takesPasswords() ? "password" : "text";
  listField.classList.toggle("masked", takesPasswords());
  part("key-label", HTMLElement).textContent = name;
  part("list-label", HTMLElement).textContent =
    `${name === "Hash" ? "Hashes" : `${name}s`}, one on each line`;
  part("one", HTMLElement).hidden = isList.checked;
  part("many", HTMLElement).hidden = !isList.checked;
  part("file-option", HTMLElement).hidden = !isList.checked;
  part("digest-option", HTMLElement).hidden = catalogHash === undefined;
}

function clearFields(): void {
  keyField.value = "";
  listField.value = "";
}

function show(...notices: HTMLElement[]): void {
  outcome.replaceChildren(...notices);
  rows.replaceChildren();
  traffic.hidden = true;
}

function setRunning(lookup: typeof running): void {
  running = lookup;
  submit.disabled = lookup !== undefined;
  cancel.hidden = lookup === undefined;
  progress.hidden = lookup === undefined;
  progress.removeAttribute("value");
}

function lookUp(text: string): void {
  if (running !== undefined || controls.disabled) return;
  const lines = linesOf(text);
  const noun = takesPasswords() ? "password" : "key";
  if (lines.length === 0) {
    show(notice("doubt", `There is no ${noun} to look up`));
    return;
  }
  const advice = `Each whole line was taken as one ${noun}. If that is not what you meant, keep only the right column.`;
  const doubts = looksLikeTable(lines) ? [notice("doubt", "This list looks like a table", advice)] : [];
  const asked = lines.map(({ number, text }) => ({ line: number, key: takesPasswords() ? undefined : text }));
  tell({
    type: "look-up",
    keys: lines.map(({ text }) => text),
    hash: takesPasswords() ? catalogHash : undefined,
  });
  if (takesPasswords()) clearFields();
  setRunning({ asked, noun, doubts });
  show();
}

async function lookUpFile(file: File | undefined): Promise<void> {
  if (file === undefined) return;
  try {
    lookUp(decodeFile(new Uint8Array(await file.arrayBuffer())));
  } catch (error) {
    show(notice("error", "The file cannot be read", error instanceof Error ? error.message : ""));
  }
  fileField.value = "";
}

function showTraffic(requests: RequestRecord[]): void {
  const card = (url: string, server: number): HTMLElement =>
    serverCard(
      url,
      requests.filter((request) => request.server === server),
    );
  part("servers", HTMLElement).replaceChildren(...serverUrls.map(card));
  traffic.hidden = requests.length === 0;
}

function showCatalog({ keys, root }: CatalogInfo): void {
  about.textContent = `${count(keys, "key")} on ${count(serverUrls.length, "server")}. The catalog's root is ${root}.`;
}

function receive(message: FromWorker): void {
  if (message.type === "connected") {
    catalogHash = message.hash;
    arrangeForm();
    showCatalog(message.catalog);
    controls.disabled = false;
    keyField.focus();
  } else if (message.type === "progress") {
    progress.value = message.share;
  } else if (message.type === "found" && running !== undefined) {
    show(...running.doubts, ...describeResults(message.results, running.noun));
    rows.replaceChildren(...table(message.results, running.asked));
    showTraffic(message.requests);
    showCatalog(message.results.catalog);
    setRunning(undefined);
  } else if (message.type === "failed") {
    show(describeFailure(message.kind, message.message));
    showTraffic(message.requests);
    setRunning(undefined);
    if (controls.disabled) about.textContent = "Not connected. Reload the page to try again.";
  }
}

async function start(): Promise<void> {
  try {
    const settings: Settings = await (await fetch("settings.json", { cache: "no-cache" })).json();
    document.title = settings.title ?? document.title;
    part("title", HTMLElement).textContent = document.title;
    serverUrls = settings.servers.map((server) => (typeof server === "string" ? server : server.url));
    tell({ type: "connect", settings });
  } catch {
    const message = "the file settings.json must be JSON with a list of servers";
    receive({ type: "failed", kind: "argument", message, requests: [] });
  }
}

worker.addEventListener("message", ({ data }: MessageEvent<FromWorker>) => receive(data));
worker.addEventListener("error", () =>
  receive({ type: "failed", kind: undefined, message: "the page's code could not be run", requests: [] }),
);
part("form", HTMLFormElement).addEventListener("submit", (event) => {
  event.preventDefault();
  lookUp(isList.checked ? listField.value : keyField.value);
});
// A field of one line would join the lines of a pasted list into one key.
keyField.addEventListener("paste", (event) => {
  const text = event.clipboardData?.getData("text") ?? "";
  if (linesOf(text).length < 2) return;
  event.preventDefault();
  isList.checked = true;
  arrangeForm();
  listField.value = text;
  listField.focus();
});
cancel.addEventListener("click", () => tell({ type: "cancel" }));
isList.addEventListener("change", arrangeForm);
isDigest.addEventListener("change", arrangeForm);
fileField.addEventListener("change", () => lookUpFile(fileField.files?.[0]));
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  if (event.dataTransfer?.files[0] === undefined) return;
  event.preventDefault();
  void lookUpFile(event.dataTransfer.files[0]);
});
void start();
