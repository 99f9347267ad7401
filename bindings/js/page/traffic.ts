/** Shows what each server was sent, and how many bytes went each way. */

import type { RequestRecord } from "../src/index.js";
import { count, element } from "./dom.js";

const WIDEST_PICTURE = 192;
/** This colour stands out on the light page and on the dark one. */
const BIT_COLOUR = [62, 150, 131, 255];

function size(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 1024 ** 2 ? `${(bytes / 1024).toFixed(1)} KiB` : `${(bytes / 1024 ** 2).toFixed(1)} MiB`;
}

/** Draws as many of the query's bits as fit, row by row. */
function picture(query: Uint8Array): HTMLCanvasElement {
  const bits = 8 * query.length;
  const canvas = element("canvas", "");
  canvas.width = Math.min(Math.ceil(Math.sqrt(2 * bits)), WIDEST_PICTURE);
  canvas.height = Math.min(Math.ceil(bits / canvas.width), WIDEST_PICTURE / 2);
  canvas.role = "img";
  canvas.ariaLabel = `The bits of a query of ${size(query.length)}`;
  const image = new ImageData(canvas.width, canvas.height);
  for (let bit = 0; bit < canvas.width * canvas.height; bit++) {
    if (((query[bit >> 3] ?? 0) >> (bit & 7)) & 1) image.data.set(BIT_COLOUR, 4 * bit);
  }
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

export function serverCard(url: string, requests: RequestRecord[]): HTMLElement {
  const queries = requests.flatMap(({ body }) => (body === undefined ? [] : [body]));
  const sent = queries.reduce((sum, query) => sum + query.length, 0);
  const received = requests.reduce((sum, request) => sum + request.receivedBytes, 0);
  const figures = `${count(requests.length, "request")}: ${size(sent)} sent, ${size(received)} received`;
  const last = queries.at(-1);
  const drawn = last === undefined ? element("p", "", "It was sent no query.") : picture(last);
  return element("div", "card", element("h3", "", url), element("p", "", figures), drawn);
}
