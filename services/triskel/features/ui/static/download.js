// Saves a reply as a file. A small one is gathered here, so that an error can be shown. A large one streams to disk.

import { bytes } from "./amounts.js";
import { hasToken, send } from "./api.js";
import { button, el, fill } from "./dom.js";
import { panel } from "./panel.js";

const SMALL_BYTES = 8e6;
/** Proxies refuse longer ones. */
const LONGEST_URL = 8000;

/**
 * Starts to save what `route` gives for `parameters`, and returns a node that tells how it goes, and can stop it.
 * The parameters of an address that is too long are posted. With a `body`, that is.
 */
export function download({ route, parameters, body, name }, leaving) {
  const address = `${route}?${parameters}`;
  const isShort = address.length <= LONGEST_URL;
  function ask(signal) {
    if (body !== undefined) return send(address, { method: "POST", body, signal });
    return isShort ? send(address, { signal }) : send(route, { method: "POST", body: parameters, signal });
  }
  // The browser's own download can send neither a body nor a token.
  const isLinkable = isShort && body === undefined && !hasToken();
  const node = el("div");

  /** `transfer` is given the reply's stream, and a function that tells how many bytes it has had so far. */
  function start(transfer) {
    const stopping = new AbortController();
    const amount = el("span.muted");
    const stop = button("Stop the download", () => stopping.abort());
    let size = 0;
    const counter = () =>
      new TransformStream({
        transform(chunk, stream) {
          fill(amount, bytes((size += chunk.length)));
          stream.enqueue(chunk);
        },
      });
    const draw = async () => {
      size = 0;
      const reply = await ask(AbortSignal.any([leaving, stopping.signal]));
      return transfer(reply.body.pipeThrough(counter()), () => size);
    };
    fill(node, panel(draw, "div", el("div.notice", {}, el("p", {}, `Downloading ${name} `, amount), stop)));
  }

  async function gather(stream, size) {
    const [reader, chunks] = [stream.getReader(), []];
    for (let piece; !(piece = await reader.read()).done;) {
      chunks.push(piece.value);
      if (size() <= SMALL_BYTES || !(isLinkable || window.showSaveFilePicker)) continue;
      reader.cancel();
      if (!isLinkable) return told(`${name} is large.`, button("Choose where to save it", pick));
      el("a", { href: address, download: name }).click();
      return told(`${name} is large, so your browser saves it as it comes. See its downloads.`);
    }
    save(new Blob(chunks), name);
    return told(`Downloaded ${name}, ${bytes(size())}.`);
  }

  async function pick() {
    const file = await showSaveFilePicker({ suggestedName: name }).catch(() => null);
    if (!file) return;
    start(async (stream, size) => {
      await stream.pipeTo(await file.createWritable());
      return told(`Saved ${file.name}, ${bytes(size())}.`);
    });
  }

  start(gather);
  return node;
}

function save(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function told(text, action) {
  return el("div.notice", { role: "status" }, el("p", {}, text), action);
}
