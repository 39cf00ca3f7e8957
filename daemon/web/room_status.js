/* What the room page says, in a lecturer's words: power, progress, auto-off and trouble. */
import { subscribe } from "./box.js";
import { request } from "./commands.js";
import { button, fill, html, set, setText } from "./dom.js";
import { count, namesText } from "./format.js";
import { repeat } from "./timing.js";

const TICK = 1000;
const AUTO_OFF_WARNING = 10 * 60000;
/**
 * The bar stops short of its end, because this warm-up or cooling may take longer than the last.
 */
const PROGRESS_MAX = 0.97;
const NO_ANSWER_TEXT = "The projector does not answer. Check that it has power, or call for help.";

/** @type {Record<string, string>} */
const FAILURES = {
    unreachable: "The connection was lost. Try again.",
    no_reply: NO_ANSWER_TEXT,
    port_down: NO_ANSWER_TEXT,
    wrong_state: "The projector cannot do that just now. Wait a moment and try again.",
    busy: "The projector is busy. Wait a moment and try again.",
    forbidden: "That is not allowed from here.",
};

/** @type {Record<string, string>} */
const FAULTS = {
    temperature: "The projector is too hot.",
    lamp: "The projector has trouble with a lamp.",
    filter: "The projector's air filter needs cleaning.",
};

/** @param {Failure} failure */
export function explainPlainly({ code }) {
    return FAILURES[code] || "That did not work. Try again, or call for help.";
}

/** @param {Projector} projector */
function isChanging({ online, power }) {
    return online && (power === "warming" || power === "cooling");
}

/** @param {Projector[]} members */
function statusText(members) {
    const present = members.filter(({ online }) => online);
    const on = present.filter(({ power }) => power === "on");
    const starting = present.some(({ power, target }) => power !== "on" && target.power === "on");
    if (present.some(({ power }) => power === "warming")) return "Warming up";
    if (present.some(({ power }) => power === "cooling"))
        return starting ? "Cooling down, then starting again" : "Cooling down";
    if (starting) return "Starting soon";
    if (on.some(({ target }) => target.power === "off")) return "Switching off soon";
    if (present.length === 0) return "Not connected";
    if (on.length === 0) return present.every(({ power }) => power === "off") ? "Off" : "Not ready";
    if (on.length < members.length) return `${on.length} of ${members.length} on`;
    if (on.every(({ video_mute }) => video_mute)) return "On, with the picture blanked";
    if (on.every(({ freeze }) => freeze)) return "On, with the picture frozen";
    return on.every(({ signal }) => signal === false) ? "On, but no picture is coming in" : "On";
}

/** @param {number} milliseconds */
function remainingText(milliseconds) {
    const seconds = Math.ceil(milliseconds / 5000) * 5;
    if (seconds <= 0) return "Almost done";
    return `About ${seconds < 90 ? count(seconds, "second") : count(Math.round(seconds / 60), "minute")} left`;
}

/**
 * Estimates the time left of each warm-up or cooling in progress, from how long the projector's
 * previous one took.
 * @param {Projector[]} members
 * @param {AbortSignal} signal
 * @returns {() => {left: number, total: number} | undefined} gives the estimate that ends last
 */
function trackPowerTransitions(members, signal) {
    /** @type {Map<Projector, {power: Power, total: number}>} */
    const changes = new Map();
    for (const member of members)
        subscribe([member], signal, () => {
            const known = changes.get(member);
            if (!isChanging(member)) return void changes.delete(member);
            if (known && known.power === member.power) return;
            const change = { power: member.power, total: 0 };
            const measure = member.power === "warming" ? "warm_up_seconds" : "cooling_seconds";
            changes.set(member, change);
            member.box.api.get(`projectors/${member.id}/history`).then(
                (history) => (change.total = history[measure] * 1000),
                // Without a history the bar is indeterminate, as it is on the first warm-up.
                () => {},
            );
        });
    return () =>
        [...changes]
            .flatMap(([{ box, power_since: since }, { total }]) =>
                since && total ? { total, left: Date.parse(since) + total - box.api.now() } : [],
            )
            .sort((one, other) => other.left - one.left)[0];
}

/**
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
export function roomStatus({ members }, signal) {
    const text = html("p", { class: "room-status", role: "status" });
    const filled = html("div");
    const bar = html("div", { role: "progressbar" }, filled);
    const remaining = html("p");
    const progress = html("div", { class: "room-progress" }, bar, remaining);
    const slowest = trackPowerTransitions(members, signal);
    function render() {
        const change = slowest();
        const part = change && Math.max(0, Math.min(PROGRESS_MAX, 1 - change.left / change.total));
        const percent = part === undefined ? null : Math.round(part * 100);
        setText(text, statusText(members));
        setText(remaining, change ? remainingText(change.left) : "Please wait");
        set(bar, { "aria-label": text.textContent, "aria-valuenow": percent });
        filled.style.width = percent === null ? "" : `${percent}%`;
        progress.classList.toggle("idle", !members.some(isChanging));
    }
    subscribe(members, signal, render);
    repeat(TICK, signal, async () => render());
    return html("div", {}, text, progress);
}

/**
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
export function autoOffNotice(subject, signal) {
    const text = html("p");
    const onclick = () => request(subject, `${subject.path}/keep_on`);
    const keep = subject.box.mayWrite() && button({ class: "primary", onclick }, "Keep it on");
    const notice = html("div", { class: "room-notice" }, text, keep);
    function render() {
        const times = subject.members.map(({ auto_off_at: at }) =>
            at ? Date.parse(at) : Infinity,
        );
        const left = Math.min(...times) - subject.box.api.now();
        const minutes = count(Math.max(1, Math.round(left / 60000)), "minute");
        notice.hidden = left > AUTO_OFF_WARNING;
        setText(text, notice.hidden ? "" : `Switches off by itself in about ${minutes}.`);
    }
    subscribe(subject.members, signal, render);
    repeat(TICK, signal, async () => render());
    return html("div", { class: "room-auto-off", role: "status" }, notice);
}

/** @param {Projector} projector */
function problemText({ online, offline_reason, faults, hint }) {
    if (!online) return offline_reason === "connecting" ? "" : NO_ANSWER_TEXT;
    const sentences = new Set(faults.map((fault) => FAULTS[fault] || "The projector has a fault."));
    if (sentences.size === 0 && hint) sentences.add("The projector does not respond as it should.");
    return sentences.size > 0 ? `${[...sentences].join(" ")} Please call for help.` : "";
}

/**
 * Projectors with the same problem share a notice. Otherwise one loose cable on a chain would push
 * the keys out of view.
 * @param {Projector[]} members
 * @returns {{text: string, hint: string | null}[]}
 */
function groupProblems(members) {
    /** @type {Map<string, Projector[]>} */
    const alike = new Map();
    for (const member of members.filter(problemText)) {
        const key = `${problemText(member)} ${member.hint}`;
        alike.set(key, [...(alike.get(key) || []), member]);
    }
    return [...alike.values()].map((some) => ({
        text: (members.length > 1 ? `${namesText(some)}: ` : "") + problemText(some[0]),
        hint: some[0].hint,
    }));
}

/** @param {ReturnType<typeof groupProblems>[number]} problem */
function problemNotice({ text, hint }) {
    const detail = hint && html("small", {}, `For the technician: ${hint}`);
    return html("div", { class: "room-notice trouble" }, html("p", {}, text, detail));
}

/**
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
export function roomProblems({ members }, signal) {
    const element = html("div", { role: "status" });
    let shown = "";
    subscribe(members, signal, () => {
        const problems = groupProblems(members);
        if (JSON.stringify(problems) === shown) return;
        shown = JSON.stringify(problems);
        fill(element, ...problems.map(problemNotice));
    });
    return element;
}
