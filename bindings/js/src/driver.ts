/**
 * Carries out one job's exchange with `fetch`. What to request, and when to retry or give up, is decided in the
 * WebAssembly, by the same code as in every other client.
 */

import { PssrError } from "./errors.js";
import type { LookupOptions } from "./types.js";
import type { Job, Transport } from "./wasm/pssr.js";

/** Nothing may go with a query that identifies the user, and no query may go anywhere but to its own server. */
const PRIVATE_REQUEST: RequestInit = {
  credentials: "omit",
  referrerPolicy: "no-referrer",
  cache: "no-store",
  redirect: "manual",
};

/** A browser hides a redirect's status, so this one stands for it. */
const REDIRECT_STATUS = 302;

/** A browser does not say why a request failed. */
const NO_RESPONSE = "it cannot be reached, or does not allow this page's origin (pssr serve --allow-origin)";

export class Driver implements Transport {
  private readonly open = new Map<number, AbortController>();
  private wake: () => void = () => {};

  constructor(
    private readonly job: Job,
    private readonly fetcher: typeof fetch,
    private readonly options: LookupOptions,
  ) {}

  /** Returns once the exchange is over, and no request is open any more. */
  async run(): Promise<void> {
    const { signal, onProgress } = this.options;
    const wake = (): void => this.wake();
    signal?.addEventListener("abort", wake);
    try {
      for (;;) {
        if (signal?.aborted)
          throw new PssrError("cancelled", "the lookup was cancelled", { cause: signal.reason });
        const now = performance.now();
        const next = this.job.poll(now, this);
        if (next === undefined) return;
        if (next > now) {
          onProgress?.(this.job.progress());
          await this.sleep(signal?.aborted ? 0 : next - now);
        }
      }
    } finally {
      signal?.removeEventListener("abort", wake);
      for (const request of [...this.open.keys()]) this.abort(request);
    }
  }

  /** Waits for `milliseconds`, or until something is reported. */
  private async sleep(milliseconds: number): Promise<void> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    await new Promise<void>((resolve) => {
      this.wake = resolve;
      timer = setTimeout(resolve, milliseconds);
    });
    clearTimeout(timer);
  }

  send(request: number, server: number, url: string, authorization?: string, body?: Uint8Array): void {
    const controller = new AbortController();
    this.open.set(request, controller);
    const init: RequestInit = {
      ...PRIVATE_REQUEST,
      method: body === undefined ? "GET" : "POST",
      headers: authorization === undefined ? {} : { authorization },
      body: body as BodyInit | undefined,
      signal: controller.signal,
    };
    // The job is in the middle of a call, so nothing may be reported to it before that has returned.
    void Promise.resolve().then(async () => {
      const receivedBytes = await this.receive(request, url, init);
      this.options.onRequest?.({ server, url, body, receivedBytes });
    });
  }

  abort(request: number): void {
    this.open.get(request)?.abort();
    this.open.delete(request);
  }

  /** Makes one request, reports all that happens to it, and returns the bytes of its response. */
  private async receive(request: number, url: string, init: RequestInit): Promise<number> {
    const { job, fetcher } = this;
    let hasBegun = false;
    let receivedBytes = 0;
    try {
      const response = await fetcher(url, init);
      hasBegun = true;
      const status = response.type === "opaqueredirect" ? REDIRECT_STATUS : response.status;
      const header = (name: string): string => response.headers.get(name) ?? "";
      this.report(request, () =>
        job.report_head(request, status, header("content-type"), header("retry-after"), header("date")),
      );
      const reader = response.body?.getReader();
      for (let chunk = await reader?.read(); chunk?.done === false; chunk = await reader?.read()) {
        const bytes = chunk.value;
        receivedBytes += bytes.length;
        this.report(request, () => job.report_body(request, bytes));
      }
      this.report(request, () => job.report_end(request));
    } catch (error) {
      this.report(request, () => job.report_failure(request, hasBegun, describe(error, hasBegun)));
    }
    this.open.delete(request);
    return receivedBytes;
  }

  /** Runs `tellJob` unless the request has been aborted, in which case the job may be gone. */
  private report(request: number, tellJob: () => void): void {
    if (!this.open.has(request)) return;
    tellJob();
    this.wake();
  }
}

/** Node gives the system's error as the cause. */
function describe(error: unknown, hasBegun: boolean): string {
  const cause = error instanceof Error ? error.cause : undefined;
  if (cause instanceof Error && "code" in cause && String(cause.code).startsWith("ERR_SSL_")) {
    return `TLS failed with ${cause.code}; check that the server speaks HTTPS`;
  }
  if (cause instanceof Error && cause.message) return cause.message;
  return hasBegun ? "the connection was cut" : NO_RESPONSE;
}
