/* The Wire tab, for admins: a console for raw commands, and the live trace of the port. */
import { failureOf } from "./api.js";
import { form, html, section } from "./dom.js";
import { count } from "./format.js";
import { repeat } from "./timing.js";

const TRACE_INTERVAL = 700;
const LINES_MAX = 500;
const KINDS = { sent: "→", received: "←", stray: "stray", timeout: "timeout" };
const HELP = {
    text: "Type a command as the projector's manual spells it. The address and the marks that begin and end a frame are added. It is sent with no check.",
    hex: "This projector speaks in bytes. Type one whole frame in hex, two digits for each byte, with its header and checksum. Nothing is added, and replies are shown in hex.",
};

/**
 * Spells out the bytes that would be invisible.
 * @param {string} frame
 */
function formatFrame(frame) {
    return frame.replace(/[^ -~]/g, (byte) =>
        byte === "\x06"
            ? "<ACK>"
            : `<${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}>`,
    );
}

/**
 * Appends lines to a log, and scrolls to the end unless the user has scrolled back.
 * @param {HTMLElement} log
 * @param {HTMLElement[]} lines
 */
function append(log, lines) {
    const following = log.scrollHeight - log.scrollTop - log.clientHeight < 40;
    log.append(...lines);
    while (log.children.length > LINES_MAX) log.firstElementChild?.remove();
    if (following) log.scrollTop = log.scrollHeight;
}

/** @param {TraceEntry} entry */
function traceLine({ time, kind, frame, sender }) {
    const at = new Date(time);
    const stamp = `${at.toTimeString().slice(0, 8)}.${String(at.getMilliseconds()).padStart(3, "0")}`;
    return html(
        "li",
        { class: kind, "data-sender": sender },
        html("time", { datetime: time }, stamp),
        html("code", {}, `${KINDS[kind]} ${formatFrame(frame)}`),
        html("span", {}, sender),
    );
}

/** @param {Context} context */
function trace({ projector, signal }) {
    const log = html("ol", { class: "log trace", tabindex: 0, "aria-label": "Trace" });
    const paused = html("input", { type: "checkbox" });
    const quiet = html("input", {
        type: "checkbox",
        onchange: () => log.classList.toggle("quiet"),
    });
    let after = 0;

    /** @param {{trace: TraceEntry[], last: number}} answer */
    function show({ trace: entries, last }) {
        const missed = after > 0 && entries.length > 0 ? entries[0].number - after - 1 : 0;
        const gap =
            missed > 0 ? [html("li", { class: "gap" }, `${count(missed, "line")} missed`)] : [];
        append(log, [...gap, ...entries.map(traceLine)]);
        after = last < after ? 0 : last; // A restarted daemon numbers its entries from the start.
    }

    repeat(TRACE_INTERVAL, signal, async () => {
        // After a failure, the next round asks for the same lines.
        if (!paused.checked)
            await projector.box.api
                .get(`ports/${projector.port}/trace?after=${after}`)
                .then(show, () => {});
    });
    const options = html(
        "div",
        { class: "options" },
        html("label", {}, quiet, "Hide polls"),
        html("label", {}, paused, "Pause"),
    );
    return section(`Trace of port ${projector.port}`, options, log);
}

/**
 * Lets the up and down arrows bring back earlier commands.
 * @param {HTMLInputElement} input
 * @returns {(command: string) => void} adds a command to the history
 */
function addCommandHistory(input) {
    /** @type {string[]} */
    const earlier = [];
    let place = 0;
    input.addEventListener("keydown", (event) => {
        if (event.key !== "ArrowUp" && event.key !== "ArrowDown") return;
        event.preventDefault();
        place = Math.min(earlier.length, Math.max(0, place + (event.key === "ArrowUp" ? -1 : 1)));
        input.value = earlier[place] ?? "";
    });
    return (command) => void (place = earlier.push(command));
}

/** @param {Context} context */
function rawConsole({ subject, capabilities: { encoding } }) {
    const log = html("ol", {
        class: "log console",
        tabindex: 0,
        "aria-label": "Replies",
        "aria-live": "polite",
    });
    const input = html("input", {
        "aria-label": "Raw command",
        placeholder: encoding === "hex" ? "Bytes in hex" : "Command",
        required: true,
        autocomplete: "off",
        autocapitalize: "off",
        spellcheck: "false",
    });
    const remember = addCommandHistory(input);

    async function submit() {
        const command = input.value;
        const answer = html("code", {}, "…");
        const line = html("li", {}, html("code", {}, command), answer);
        remember(command);
        input.value = "";
        append(log, [line]);
        try {
            const body = encoding === "hex" ? { hex: command } : { command };
            const { reply, hex } = await subject.box.api.post(`${subject.path}/raw`, body, {
                isSlow: true,
            });
            answer.textContent = hex ?? formatFrame(reply);
        } catch (error) {
            answer.textContent = failureOf(error).message;
            line.className = "timeout";
        }
    }

    return section(
        "Console",
        html("p", { class: "hint" }, HELP[encoding]),
        form({ class: "keys" }, submit, input, html("button", { class: "primary" }, "Send")),
        log,
    );
}

/** @param {Context} context */
export function wireTab(context) {
    return html("div", { class: "wire" }, rawConsole(context), trace(context));
}
