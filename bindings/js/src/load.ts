/** Loads the WebAssembly, once. */

import initialize from "./wasm/pssr.js";

/** The WebAssembly, or where to fetch it. */
export type WasmSource = string | URL | BufferSource | WebAssembly.Module;

let loading: Promise<unknown> | undefined;

export async function load(source?: WasmSource): Promise<void> {
  loading ??= initialize({ module_or_path: source ?? besideThisFile() });
  try {
    await loading;
  } catch (error) {
    loading = undefined;
    throw error;
  }
}

function besideThisFile(): WasmSource {
  // Bundlers know this form, and copy the file.
  const url = new URL("./wasm/pssr_bg.wasm", import.meta.url);
  // Node cannot fetch a file. Its module is not imported, since a bundler would try to follow that.
  return url.protocol === "file:" ? process.getBuiltinModule("node:fs").readFileSync(url) : url;
}
