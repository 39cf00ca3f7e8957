/* The messages below the room page's keys, in a lecturer's words: the coming auto-off, failed
 * commands, trouble, and what the page cannot know. */
import { isSilent, isWarmingOrCooling, subscribe } from "./box.js";
import { request } from "./commands.js";
import { removeStaleMessages } from "./dialogs.js";
import { button, fill, html, setText } from "./dom.js";
import { alternativesText, count, namesText } from "./format.js";
import { helpKey } from "./room_help.js";
import { stateText } from "./room_status.js";
import { repeat } from "./timing.js";
import { TOGGLES, TOGGLE_NAMES } from "./toggles.js";
import { projectorOf } from "./tracker.js";

const TICK = 1000;
const AUTO_OFF_WARNING = 10 * 60000;
const KEPT_ON_TIME_MIN = 10000;
/**
 * Alerts and questions expire, so that a lecturer does not find those of the previous lecture. A
 * lasting problem has its own notice.
 */
const MESSAGE_LIFETIME = 60000;
const CALL_FOR_HELP = "Please call for help.";
const LAST_ASKED = "Its remote control may have changed what was last asked here.";
const NO_REPLY = "The projector does not answer. Check that it has power, or call for help.";
const PORT_DOWN = `The projector does not answer, because its connection is down. ${CALL_FOR_HELP}`;
/** A stop, a restart and a reload also fail with port_down. Only the message tells them apart. */
const ENDED_BY_DAEMON = /^the daemon |configuration|being closed$/;

/** @type {Record<string, string>} */
const FAILURES = {
    unreachable: "The connection was lost. Try again.",
    dropped: "The network did not answer in time, so this was dropped. Try again.",
    not_found: "That may not have been carried out. Try again.",
    no_reply: NO_REPLY,
    port_down: PORT_DOWN,
    busy: "The projector is busy. Wait a moment and try again.",
    forbidden: "That is not allowed from here.",
    unsupported: "This projector cannot do that.",
};

/** @type {Record<string, string>} */
const FAULTS = {
    temperature: "The projector is too hot.",
    lamp: "The projector has trouble with a lamp.",
    filter: "The projector's air filter needs cleaning.",
    cover: "A cover of the projector is open.",
};

/**
 * The blind spots that matter in a lecture.
 * @type {Record<string, string>}
 */
const BLIND_SPOTS = { faults: "faults", signal: "whether a picture is coming in" };

/** @param {Projector} projector */
function faultText({ faults }) {
    const sentences = new Set(faults.map((fault) => FAULTS[fault] || "The projector has a fault."));
    return sentences.size > 0 ? `${[...sentences].join(" ")} ${CALL_FOR_HELP}` : "";
}

/**
 * Waiting helps only if the projector is on its way to another state.
 * @param {Projector} projector
 * @param {Command["values"]} values that it has refused or not carried out
 */
function refusalText(projector, values) {
    const { power } = projector;
    if (power !== "on" && projector.faults.length > 0) return faultText(projector);
    if (power !== "on" && values.power === "on")
        return `The projector did not come on. ${CALL_FOR_HELP}`;
    if (power === "warming") return "The projector is still warming up. Try again once it is on.";
    if (power === "off" || power === "cooling") return "The projector is off. Press On first.";
    if (projector.video_mute) return "The projector cannot do that while it is blanked.";
    if (projector.signal === false) return "The projector cannot do that without a picture.";
    return "";
}

/** @param {Command} command that has failed */
export function explainPlainly(command) {
    const { failure, topics, values } = command;
    const code = failure ? failure.code : "";
    const projector = projectorOf(command);
    if (failure && code === "port_down" && ENDED_BY_DAEMON.test(failure.message))
        return FAILURES.not_found;
    if (code === "wrong_state" && topics.includes("keep_on"))
        return "It is already switching off. Press On to start it again.";
    return (
        FAILURES[code] ||
        (projector && refusalText(projector, values)) ||
        "That did not work. Try again, or call for help."
    );
}

/** @param {number} milliseconds */
function delayText(milliseconds) {
    const minutes = Math.max(1, Math.round(milliseconds / 60000));
    return minutes < 120 ? count(minutes, "minute") : count(Math.round(minutes / 60), "hour");
}

/**
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
function autoOffNotice(subject, signal) {
    const text = html("p");
    const keep = subject.box.mayWrite() && button({ class: "primary", onclick }, "Keep it on");
    const notice = html("div", { class: "room-notice" }, text, keep);
    let keptAt = -Infinity;

    async function onclick() {
        if (await request(subject, `${subject.path}/keep_on`)) keptAt = performance.now();
        render();
    }

    function render() {
        const times = subject.members.map(({ auto_off_at: at }) =>
            at ? Date.parse(at) : Infinity,
        );
        const left = Math.min(...times) - subject.box.api.now();
        const isNear = left <= AUTO_OFF_WARNING;
        // Under a short rule the new time is near too. The warning then returns halfway to it.
        const age = performance.now() - keptAt;
        const isKept = left < Infinity && (age < KEPT_ON_TIME_MIN || (isNear && age < left));
        const warning = `Switches off by itself in about ${delayText(left)}.`;
        const confirmation = `Kept on for about ${delayText(left)} more.`;
        notice.hidden = !isNear && !isKept;
        notice.classList.toggle("kept", isKept);
        setText(text, notice.hidden ? "" : isKept ? confirmation : warning);
    }
    subscribe(subject.members, signal, render);
    repeat(TICK, signal, async () => render());
    return html("div", { role: "status" }, notice);
}

/**
 * @typedef {object} Notice
 * @property {"trouble" | "warning" | "remark"} kind
 * @property {string} text
 * @property {string | null} [hint] for the technician
 */

/** @param {Projector} projector */
function troubleText(projector) {
    const { online, offline_reason, hint } = projector;
    if (!online) return offline_reason === "connecting" ? "" : FAILURES[offline_reason || ""];
    const isOdd = hint && !isSilent(projector);
    return (
        faultText(projector) ||
        (isOdd ? `The projector does not respond as it should. ${CALL_FOR_HELP}` : "")
    );
}

/** @param {Projector} projector */
function silenceText(projector) {
    if (!isSilent(projector)) return "";
    return isWarmingOrCooling(projector)
        ? "The projector is not answering yet. That can be normal just now, so please wait."
        : "The projector has stopped answering. If this lasts, check that it has power.";
}

/** @param {Projector} projector */
function assumptionText(projector) {
    const { assumed } = projector;
    const toggles = TOGGLE_NAMES.filter((name) => projector[name] && assumed.includes(name));
    const names = toggles.map((name) => TOGGLES[name]);
    if (assumed.includes("input")) names.push("its input");
    return names.length > 0
        ? `This projector does not report ${alternativesText(names)}. ${LAST_ASKED}`
        : "";
}

/** @param {Projector} projector */
function blindSpotText({ power, blind_to = [] }) {
    const subjects = blind_to.flatMap((subject) => BLIND_SPOTS[subject] || []);
    return power === "on" && subjects.length > 0
        ? `This model does not report ${alternativesText(subjects)}.`
        : "";
}

/**
 * Returns a notice for each text that `describe` gives. Members with the same text share it, so
 * that one loose cable on a chain makes one notice.
 * @param {Projector[]} members
 * @param {Notice["kind"]} kind
 * @param {(member: Projector) => string} describe
 * @returns {Notice[]}
 */
function noticesOf(members, kind, describe) {
    /** @type {Map<string, Notice & {about: Projector[]}>} */
    const alike = new Map();
    for (const member of members) {
        const text = describe(member);
        const hint = kind === "trouble" ? member.hint : null;
        const notice = alike.get(`${text} ${hint}`) || { kind, text, hint, about: [] };
        notice.about.push(member);
        if (text) alike.set(`${text} ${hint}`, notice);
    }
    return [...alike.values()].map(({ text, hint, about }) => ({
        kind,
        text: members.length > 1 ? `${namesText(about)}: ${text}` : text,
        hint,
    }));
}

/** @param {Notice} notice */
function noticeElement({ kind, text, hint }) {
    if (kind === "remark") return html("p", { class: "room-remark" }, text);
    const detail = hint && html("small", {}, `For the technician: ${hint}`);
    return html("div", { class: `room-notice ${kind}` }, html("p", {}, text, detail));
}

/**
 * The notices that follow from the members' states, the most pressing first.
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
function stateNotices({ members }, signal) {
    const element = html("div", { role: "status" });
    let shown = "";
    subscribe(members, signal, () => {
        const states = noticesOf(members, "remark", (member) => `${stateText(member)}.`);
        const notices = [
            ...noticesOf(members, "trouble", troubleText),
            ...noticesOf(members, "warning", silenceText),
            ...(states.length > 1 ? states : []),
            ...noticesOf(members, "remark", assumptionText),
            ...noticesOf(members, "remark", blindSpotText),
        ];
        if (JSON.stringify(notices) === shown) return;
        shown = JSON.stringify(notices);
        fill(element, ...notices.map(noticeElement));
    });
    return element;
}

/**
 * The notice with a key comes first, so that no other message moves that key.
 * @param {Subject} subject
 * @param {HTMLElement} inputRemark
 * @param {AbortSignal} signal
 */
export function roomMessages(subject, inputRemark, signal) {
    const help = helpKey(subject, signal);
    const notices = html(
        "section",
        { class: "room-notices", "aria-label": "Messages", tabindex: 0 },
        autoOffNotice(subject, signal),
        help && help.notice,
        html("div", { class: "room-alerts" }),
        stateNotices(subject, signal),
        inputRemark,
    );
    // Someone may have left the list scrolled down, where a new message would not be seen.
    const observer = new MutationObserver(() => (notices.scrollTop = 0));
    observer.observe(notices, { childList: true, subtree: true });
    signal.addEventListener("abort", () => observer.disconnect());
    repeat(TICK, signal, async () => removeStaleMessages(MESSAGE_LIFETIME));
    return html("div", { class: "room-messages" }, notices, help && help.key);
}
