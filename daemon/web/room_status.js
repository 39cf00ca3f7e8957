/* The state of a room in a lecturer's words, and the progress of its warm-up or cooling. */
import { commonValue, isSilent, isWarmingOrCooling, powerCaveat, subscribe } from "./box.js";
import { html, set, setText } from "./dom.js";
import { count } from "./format.js";
import { repeat } from "./timing.js";

const TICK = 1000;
/**
 * The bar stops short of its end, because this warm-up or cooling may take longer than the last.
 */
const PROGRESS_MAX = 0.97;

/** @param {Projector} projector */
function powerText(projector) {
    const { online, offline_reason, power, target } = projector;
    if (!online) return offline_reason === "connecting" ? "Connecting" : "Not connected";
    if (power === "warming") return "Warming up";
    if (power === "cooling")
        return target.power === "on" ? "Cooling down, then starting again" : "Cooling down";
    if (isSilent(projector)) return "Not answering";
    if (power === "on") return target.power === "off" ? "Switching off soon" : "On";
    if (target.power === "on") return "Starting soon";
    return power === "off" ? "Off" : "Not ready";
}

/** @param {Projector} projector one that is on */
function pictureText({ video_mute, freeze, signal, assumed }) {
    if (video_mute)
        return assumed.includes("video_mute")
            ? ", blanked as last asked"
            : ", with the picture blanked";
    if (freeze)
        return assumed.includes("freeze") ? ", frozen as last asked" : ", with the picture frozen";
    return signal === false ? ", but no picture is coming in" : "";
}

/** @param {Projector} projector */
export function stateText(projector) {
    const power = powerText(projector);
    return power + powerCaveat(projector) + (power === "On" ? pictureText(projector) : "");
}

/**
 * The state that the members share, or else a count such as "1 on, 1 cooling down".
 * @param {Projector[]} members
 */
export function statusText(members) {
    const shared = commonValue(members.map(stateText));
    if (shared) return shared;
    /** @type {Map<string, number>} */
    const counts = new Map();
    for (const member of members) {
        const text = (powerText(member) + powerCaveat(member)).toLowerCase();
        counts.set(text, (counts.get(text) || 0) + 1);
    }
    return [...counts].map(([text, number]) => `${number} ${text}`).join(", ");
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
            if (!isWarmingOrCooling(member)) return void changes.delete(member);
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
        progress.classList.toggle("idle", !members.some(isWarmingOrCooling));
    }
    subscribe(members, signal, render);
    repeat(TICK, signal, async () => render());
    return html("div", {}, text, progress);
}
