/* Lists the schedules and the calendars: what each does and when, and how its last run went. */
import { failureOf } from "./api.js";
import { home } from "./box.js";
import { fill, html, section } from "./dom.js";
import { inputTitle, namesText, title, valueText } from "./format.js";
import { linkTo } from "./links.js";
import { repeat } from "./timing.js";

const REFRESH_INTERVAL = 10_000;
const BOOKINGS_MAX = 3;

/** @type {Record<string, string>} */
const RUN_STATES = {
    pending: "under way",
    superseded: "overtaken by a newer command",
    missed: "missed, because the daemon was not running or its clock jumped",
    postponed: "postponed, because the projectors are in use",
};

/** Times are shown by this device's clock, whose zone may not be the daemon's. */
const TIMES = new Intl.DateTimeFormat([], {
    weekday: "short",
    day: "numeric",
    month: "short",
    hour: "numeric",
    minute: "2-digit",
    timeZoneName: "short",
});

/** @param {string} time */
function timeText(time) {
    return TIMES.format(new Date(time));
}

/**
 * "CET +0100" becomes "CET (UTC+01:00)".
 * @param {string} zone
 */
function zoneText(zone) {
    return zone === "UTC +0000" ? "UTC" : zone.replace(/ ([+-]\d\d)(\d\d)$/, " (UTC$1:$2)");
}

/** @param {string[]} dates */
function datesText(dates) {
    return dates.map((each) => each.replace("..", " to ")).join(", ");
}

/**
 * @param {string} id of a projector
 * @param {Record<string, Value>} values
 */
function valuesText(id, values) {
    const parts = Object.entries(values).map(([name, value]) =>
        name === "input" && typeof value === "string"
            ? `Input: ${inputTitle(home.inputLabels[id] ?? {}, value)}`
            : `${title(name)}: ${valueText({ type: "enum" }, value)}`,
    );
    return parts.join(", ");
}

/**
 * Returns a line for each set of projectors that get the same values.
 * @param {Run} run
 */
function runLines({ scene, set, unless_used_within: grace }) {
    /** @type {Map<string, {name: string}[]>} */
    const alike = new Map();
    for (const [id, values] of Object.entries(set)) {
        const text = valuesText(id, values);
        if (!alike.has(text)) alike.set(text, []);
        alike.get(text)?.push(home.projectors.get(id) ?? { name: id });
    }
    return [
        scene && `Runs the scene ${home.scenes.find(({ id }) => id === scene)?.name ?? scene}.`,
        ...[...alike].map(([text, projectors]) => `${text} for ${namesText(projectors)}.`),
        grace && `A projector in use stays on until it has been left alone for ${grace}.`,
    ].map((line) => line && html("p", {}, line));
}

/**
 * Names each projector that failed in a run, with its reason and a link to its activity.
 * @param {string} id of the run's operation
 */
async function failureItems(id) {
    try {
        /** @type {Operation} */
        const { members = {}, error } = await home.api.get(`operations/${id}`);
        const items = Object.entries(members).flatMap(([id, member]) => {
            const projector = home.projectors.get(id);
            const link =
                projector && html("a", { href: linkTo(projector, "activity") }, projector.name);
            return member.state === "failed"
                ? html("li", {}, link ?? id, `: ${member.error?.message}`)
                : [];
        });
        return items.length > 0 ? items : [html("li", {}, error?.message)];
    } catch (error) {
        return [html("li", {}, `The reason is not known: ${failureOf(error).message}.`)];
    }
}

/** @param {LastRun | null} last */
function lastRunLines(last) {
    if (!last) return [];
    const { at, state, operation } = last;
    const isBad = state === "failed" || state === "missed";
    const text = `Last: ${timeText(at)}, ${RUN_STATES[state] ?? state}`;
    const failures = state === "failed" && html("ul", { class: "run-failures" });
    if (failures && operation) failureItems(operation).then((items) => fill(failures, ...items));
    else if (failures)
        fill(failures, html("li", {}, "It could not start. The daemon's log says why."));
    return [html("p", { "data-state": isBad ? "critical" : null }, text), failures];
}

/**
 * @param {string} id
 * @param {...import("./dom.js").Child} lines
 */
function row(id, ...lines) {
    return html("li", {}, html("div", { class: "about" }, html("h3", {}, id), ...lines));
}

/**
 * @param {Schedule} schedule
 * @param {string} zone
 */
function scheduleRow(schedule, zone) {
    const { id, at, days, dates, except, next, last } = schedule;
    const when = [
        `${at} ${zoneText(zone)}`,
        days.length === 7 ? "every day" : days.map(title).join(" "),
        dates && `only on ${datesText(dates)}`,
        except.length > 0 && `except ${datesText(except)}`,
    ];
    return row(
        id,
        html("p", { class: "when" }, when.filter(Boolean).join(", ")),
        ...runLines(schedule),
        html("p", {}, next ? `Next: ${timeText(next)}` : "No next run"),
        ...lastRunLines(last),
    );
}

/** @param {Calendar["fetch"]} fetch */
function fetchLine(fetch) {
    if (!fetch) return html("p", {}, "Not fetched yet");
    if (!fetch.error) return html("p", {}, `Fetched: ${timeText(fetch.at)}`);
    const good = fetch.good_at ? ` The last good copy is from ${timeText(fetch.good_at)}.` : "";
    const text = `The fetch of ${timeText(fetch.at)} failed: ${fetch.error}.${good}`;
    return html("p", { "data-state": "critical" }, text);
}

/** @param {Calendar} calendar */
function calendarRow({ id, location, start, end: finish, fetch, bookings, last }) {
    const booking = location ? `each booking in ${location}` : "each booking";
    const next = bookings
        .slice(0, BOOKINGS_MAX)
        .map(({ start, end }) => html("p", {}, TIMES.formatRange(new Date(start), new Date(end))));
    /** @param {string} text */
    const when = (text) => html("p", { class: "when" }, text);
    return row(
        id,
        ...(start ? [when(`${start.before} before ${booking}`), ...runLines(start)] : []),
        ...(finish ? [when(`${finish.after} after ${booking}`), ...runLines(finish)] : []),
        when(next.length > 0 ? "Next bookings" : "No bookings are known for the next week"),
        ...next,
        fetchLine(fetch),
        ...lastRunLines(last),
    );
}

/**
 * A section that is redrawn when the route's answer changes, and is hidden while it has no rows.
 * @param {"schedules" | "calendars"} route
 * @param {(answer: any) => HTMLElement[]} rowsOf
 * @param {AbortSignal} signal
 */
function listSection(route, rowsOf, signal) {
    const list = html("ul", { class: "rows runs" });
    const element = section(title(route), list);
    let shown = "";
    element.hidden = true;
    repeat(REFRESH_INTERVAL, signal, async () => {
        // The banner reports a lost connection, and the next poll tries again.
        const answer = await home.api.get(route).catch(() => null);
        if (!answer || JSON.stringify(answer) === shown) return;
        shown = JSON.stringify(answer);
        fill(list, ...rowsOf(answer));
        element.hidden = !list.firstChild;
    });
    return element;
}

/** @param {AbortSignal} signal */
export function scheduleSections(signal) {
    /** @param {{schedules: Schedule[], time_zone: string}} answer */
    const scheduleRows = ({ schedules, time_zone }) =>
        schedules.map((each) => scheduleRow(each, time_zone));
    return [
        listSection("schedules", scheduleRows, signal),
        listSection("calendars", ({ calendars }) => calendars.map(calendarRow), signal),
    ];
}
