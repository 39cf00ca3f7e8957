/* Widgets that show the state of a projector or a group: power, faults, and what it is waiting
 * for. */
import { commonValue, isSilent, isWarmingOrCooling, powerCaveat, subscribe } from "./box.js";
import { cancel, failureText } from "./commands.js";
import { button, fill, html, set, setText } from "./dom.js";
import { title } from "./format.js";
import { icon } from "./icons.js";
import { commandsFor, isUnderWay } from "./tracker.js";

const SEVERITIES = ["ok", "error", "warning", "critical"];

/** @type {Record<string, string>} */
const CONDITIONS = {
    on: "On",
    off: "Standby",
    warming: "Warming up",
    cooling: "Cooling down",
    unknown: "Unknown state",
    silent: "Not answering",
    connecting: "Connecting",
    offline: "Offline",
};

/** The longest waits come first. @type {Record<string, string>} */
const WAITS = {
    power_lock: "Waiting for the power lock to end",
    cooling: "Waiting for cool-down",
    warm_up: "Waiting for warm-up",
    hold: "Adjusting",
    projector: "Waiting for the projector",
    input_switch: "Waiting for the input to switch",
    read_back: "Checking the result",
    queue: "Waiting for the line",
};

/** @param {Projector} projector */
export function conditionOf(projector) {
    const { online, offline_reason, power } = projector;
    if (!online) return offline_reason === "connecting" ? "connecting" : "offline";
    return isSilent(projector) && !isWarmingOrCooling(projector) ? "silent" : power;
}

/** @param {Projector} projector */
export function conditionText(projector) {
    return CONDITIONS[conditionOf(projector)] + powerCaveat(projector);
}

/** @param {Projector} projector */
export function needsAttention(projector) {
    return projector.attention.length > 0;
}

/**
 * @param {Projector} projector
 * @returns {Projector["lamps"][number] | undefined}
 */
export function oldestLamp({ lamps }) {
    return [...lamps].sort((one, other) => other.hours - one.hours)[0];
}

/**
 * Returns the sensor in the worst state, or the hottest among equals. Unknown sensors are ignored.
 * @param {Projector} projector
 * @returns {Temperature | undefined}
 */
export function worstSensor({ temperatures }) {
    return temperatures
        .filter(({ state }) => state !== "unknown")
        .sort(
            (one, other) =>
                SEVERITIES.indexOf(other.state) - SEVERITIES.indexOf(one.state) ||
                (other.celsius ?? 0) - (one.celsius ?? 0),
        )[0];
}

/**
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
export function conditionBadge({ members }, signal) {
    const badge = html("span", { class: "condition" });
    subscribe(members, signal, () => {
        const condition = commonValue(members.map(conditionOf));
        const on = members.filter((each) => conditionOf(each) === "on").length;
        const caveat = members.map(powerCaveat).find(Boolean) ?? "";
        set(badge, { "data-condition": condition ?? "mixed" });
        setText(
            badge,
            condition ? CONDITIONS[condition] + caveat : `${on} of ${members.length} on`,
        );
    });
    return badge;
}

/**
 * Says what is under way for the projectors, such as what the slowest operation is waiting for.
 * Returns "" if nothing is.
 * @param {Projector[]} projectors of one box
 */
function workText(projectors) {
    const own = commandsFor(projectors);
    const operations = projectors.length > 0 ? projectors[0].box.pendingFor(projectors) : [];
    const reading = own.find(({ stage }) => stage === "reading");
    const progress = (reading ?? operations.find((each) => each.progress))?.progress;
    const share = progress ? `: ${Math.floor((100 * progress.done) / progress.total)}%` : "";
    if (own.some(({ stage }) => stage === "sending")) return "Sending";
    if (reading || progress) return `${reading ? "Reading" : "Restoring"} the settings${share}`;
    const waits = operations.map(({ waiting_for }) => waiting_for);
    const longest = Object.keys(WAITS).find((wait) => waits.includes(wait));
    if (longest) return WAITS[longest];
    return waits.length > 0 ? "Working" : "";
}

/**
 * Like workText(), but short enough for a row of the table.
 * @param {Projector} projector
 */
export function rowWorkText(projector) {
    const asked = commandsFor([projector]).filter((each) => isUnderWay(each) && each.values.power);
    const power = projector.target.power ?? asked.at(-1)?.values.power;
    return power ? `Switching ${power}` : workText([projector]);
}

/**
 * "Switch off failed: ..." for each command that has failed and is not yet dismissed or mended.
 * @param {Projector} projector
 */
export function failedCommandTexts(projector) {
    return commandsFor([projector])
        .filter(({ failure }) => failure)
        .map((each) => `${each.label} failed: ${failureText(each)}`);
}

/**
 * Shows what is under way, with a button that cancels all of the subject's operations.
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
export function activityLine({ box, members }, signal) {
    const text = html("span");
    function cancelAll() {
        for (const member of members)
            for (const { id } of box.pendingFor([member])) cancel(member, id);
    }
    const stop = button({ class: "link", onclick: cancelAll }, "Cancel");
    const line = html("p", { class: "activity" }, html("span", { class: "spinner" }), text, stop);
    subscribe(members, signal, () => {
        setText(text, workText(members));
        line.hidden = !text.textContent;
        stop.hidden = !box.mayWrite() || box.pendingFor(members).length === 0;
    });
    return line;
}

/** @param {Projector} projector */
export function problemsOf({ faults, offline_reason, port, status, hint, attention, maintenance }) {
    const problems = faults.map((fault) => `${title(fault)} fault`);
    if (maintenance) problems.push(`Under maintenance: ${maintenance}`);
    if (attention.includes("lamp_limit")) problems.push("Lamp hours over the limit");
    if (attention.includes("temperature")) problems.push("Running hot");
    if (attention.includes("sensor")) problems.push("A temperature sensor has failed");
    if (offline_reason === "no_reply") problems.push(`No reply. ${hint ?? ""}`.trim());
    else if (hint) problems.push(hint);
    if (offline_reason === "port_down") problems.push(`Port ${port} is down`);
    if (attention.includes("unknown_status"))
        problems.push(status ? `Unknown status code ${status.code}` : "Unknown status");
    return problems;
}

/**
 * Lists the projector's faults, and the reason if it is offline.
 * @param {Projector} projector
 * @param {AbortSignal} signal
 */
export function problemList(projector, signal) {
    const list = html("ul", { class: "problems" });
    let shown = "";
    subscribe([projector], signal, () => {
        const problems = problemsOf(projector);
        if (problems.join() === shown) return;
        shown = problems.join();
        const texts = problems.map((problem) => html("span", {}, problem));
        fill(list, ...texts.map((text) => html("li", {}, icon("alert"), text)));
        if (projector.offline_reason !== "port_down") return;
        projector.box.api.get(`ports/${projector.port}`).then(
            ({ error }) => error && texts[texts.length - 1].append(`: ${error}`),
            () => {}, // The message is still useful without the port's error.
        );
    });
    return list;
}
