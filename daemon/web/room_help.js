/* The room page's "Ask for help" key, which says whether the message has gone out. */
import { request } from "./commands.js";
import { button, html, setText } from "./dom.js";
import { repeat } from "./timing.js";

const TICK = 1000;
/** A reload of the daemon may add or remove a target, and no event tells of that. */
const IDLE_TICKS = 30;
/** A message that is still queued after this many ticks has met an obstacle. */
const PATIENCE_TICKS = 5;

/**
 * @param {Help["state"]} state
 * @param {number} ticks how long that has been the state
 */
function helpText(state, ticks) {
    if (state === "sent") return "Your request for help has been sent.";
    if (state !== "queued") return "";
    return ticks < PATIENCE_TICKS
        ? "Sending your request…"
        : "Your request has not gone out yet. Please call for help in another way.";
}

/**
 * Returns the key, which stays hidden unless a target takes help for this room, and its notice.
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
export function helpKey(subject, signal) {
    if (!subject.box.mayWrite()) return null;
    const path = `${subject.path}/help`;
    const text = html("p", { class: "room-notice room-help" });
    const onclick = () => request(subject, path).then(show);
    const key = button({ class: "room-help-key", hidden: true, onclick }, "Ask for help");
    /** @type {Help["state"]} */
    let state = null;
    let ticks = 0;

    /** @param {Help | null} help null if the request has failed */
    function show(help) {
        if (!help) return;
        if (help.state !== state) ticks = 0;
        state = help.state;
        key.hidden = !help.available;
        key.disabled = state === "sent";
        setText(text, helpText(state, ticks));
    }
    repeat(TICK, signal, async () => {
        if (ticks++ % IDLE_TICKS === 0 || state === "queued")
            await subject.box.api.get(path).then(show, () => {});
    });
    return { key, notice: html("div", { role: "status" }, text) };
}
