/* Reads server-sent events with fetch(). The browser's EventSource can neither send a token in a
 * header nor detect a silent connection. */
import { withTimeout } from "./timing.js";

/**
 * Yields events until the stream ends or the signal aborts. Throws if the connection breaks, or is
 * silent for `timeout` milliseconds.
 * @param {import("./api.js").Api} api
 * @param {string} path
 * @param {number} timeout
 * @param {AbortSignal} signal
 * @param {RequestInit} [request]
 */
export async function* readEvents(api, path, timeout, signal, request) {
    const stream = new AbortController();
    const close = () => stream.abort();
    signal.addEventListener("abort", close);
    try {
        const { body } = await withTimeout(
            timeout,
            api.open(path, { ...request, signal: stream.signal }),
        );
        const reader = /** @type {ReadableStream<Uint8Array>} */ (body).getReader();
        // Safari 12.0 ignores a request's abort signal, so cancel the reader too.
        stream.signal.addEventListener("abort", () => reader.cancel().catch(() => {}));
        const decoder = new TextDecoder();
        let rest = "";
        for (let chunk; !(chunk = await withTimeout(timeout, reader.read())).done;) {
            const blocks = (rest + decoder.decode(chunk.value, { stream: true })).split("\n\n");
            rest = blocks.pop() || "";
            for (const block of blocks) {
                const match = /^event: (\w+)\ndata: (.*)$/s.exec(block);
                if (match) yield { name: match[1], data: JSON.parse(match[2]) };
            }
        }
    } finally {
        signal.removeEventListener("abort", close);
        close();
    }
}
