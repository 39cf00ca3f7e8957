/* Reads the event stream. EventSource could neither send a token in a header nor notice silence. */
import { open } from "./api.js";

/** The daemon sends a comment every 15 s. */
const SILENCE_MAX = 20_000;

/**
 * Yields events until the stream ends, and throws if it breaks, falls silent or is aborted.
 * @param {AbortSignal} signal
 */
export async function* readEvents(signal) {
    const stream = new AbortController();
    const close = () => stream.abort();
    let watchdog = setTimeout(close, SILENCE_MAX);
    signal.addEventListener("abort", close);
    try {
        const { body } = await open("events", { signal: stream.signal });
        const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
        let rest = "";
        for (let chunk; (chunk = await reader?.read()) && !chunk.done;) {
            clearTimeout(watchdog);
            watchdog = setTimeout(close, SILENCE_MAX);
            const blocks = (rest + chunk.value).split("\n\n");
            rest = blocks.pop() ?? "";
            for (const block of blocks) {
                const match = /^event: (\w+)\ndata: (.*)$/s.exec(block);
                if (match) yield { name: match[1], data: JSON.parse(match[2]) };
            }
        }
    } finally {
        clearTimeout(watchdog);
        signal.removeEventListener("abort", close);
        close();
    }
}
