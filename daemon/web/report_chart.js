/* The chart of hours by day, week or month. The bars lie flat, so that each has room for
 * its date and its number even on a phone. The chart is a table, which a screen reader can read. */
import { html } from "./dom.js";

const DAY = 86_400_000;

/**
 * The first step whose `daysMax` covers the report is used. A date is its midnight in UTC.
 * @type {{title: string, daysMax: number, startOf: (date: Date) => number}[]}
 */
const STEPS = [
    { title: "Day", daysMax: 31, startOf: (date) => +date },
    {
        title: "Week",
        daysMax: 26 * 7,
        startOf: (date) => +date - ((date.getUTCDay() + 6) % 7) * DAY,
    },
    { title: "Month", daysMax: Infinity, startOf: (date) => +date - (date.getUTCDate() - 1) * DAY },
];

/**
 * "1,204.5 h"
 * @param {number} seconds
 */
export function sumOfHours(seconds) {
    const digits = { minimumFractionDigits: 1, maximumFractionDigits: 1 };
    return `${(seconds / 3600).toLocaleString("en", digits)} h`;
}

/**
 * @param {UsageDay[]} days in any order; a date comes once for each box
 * @param {{newestFirst?: boolean}} [options]
 */
export function hoursChart(days, { newestFirst = false } = {}) {
    const dates = new Set(days.map(({ date }) => date));
    const step = STEPS.find(({ daysMax }) => dates.size <= daysMax) ?? STEPS[0];
    /** @type {Map<number, {first: Date, last: Date, seconds: number}>} */
    const bars = new Map();
    for (const day of [...days].sort((one, other) => one.date.localeCompare(other.date))) {
        const date = new Date(day.date);
        const { first = date, seconds = 0 } = bars.get(step.startOf(date)) ?? {};
        bars.set(step.startOf(date), { first, last: date, seconds: seconds + day.on_seconds });
    }
    if (bars.size === 0) return html("p", { class: "hint" }, "No days to show.");
    // A label names the first and last day that it counts, since a week or month may be cut short.
    const labels = new Intl.DateTimeFormat([], {
        timeZone: "UTC",
        weekday: step.title === "Day" ? "short" : undefined,
        day: "numeric",
        month: "short",
        year: step.title === "Month" ? "numeric" : undefined,
    });
    // A full bar is at least an hour, so that a few seconds do not look like much use.
    const most = Math.max(3600, ...[...bars.values()].map(({ seconds }) => seconds));
    const rows = [...bars.values()].map(({ first, last, seconds }) => {
        const bar = html("div", { class: "hours-bar" });
        bar.style.width = `${(100 * seconds) / most}%`;
        return html(
            "tr",
            {},
            html("th", { scope: "row" }, labels.formatRange(first, last)),
            html("td", {}, sumOfHours(seconds)),
            html("td", { "aria-hidden": true }, bar),
        );
    });
    if (newestFirst) rows.reverse();
    const label = `Hours per ${step.title.toLowerCase()}`;
    return html("table", { class: "hours-chart", "aria-label": label }, html("tbody", {}, ...rows));
}
