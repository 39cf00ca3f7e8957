/* The Activity tab: hours of use per day, and who did what. */
import { failureOf } from "./api.js";
import { button, fill, html, section, setText } from "./dom.js";
import { count, durationText, inputTitle, title, valueText } from "./format.js";
import { hoursChart } from "./report_chart.js";
import { repeat } from "./timing.js";

const DAYS = 30;
const PAGE = 50;
const USAGE_INTERVAL = 60_000;
const LIST_INTERVAL = 3000;
const PARTIAL = "The daemon cannot read its disk, so older records are missing.";

/**
 * Fetches `path`, and shows in `note` whether that failed or the data is incomplete. Returns null
 * on a failure.
 * @param {{box: Box}} source
 * @param {string} path
 * @param {HTMLElement} note
 */
async function load(source, path, note) {
    try {
        const answer = await source.box.api.get(path);
        setText(note, answer.partial ? PARTIAL : "");
        return answer;
    } catch (error) {
        setText(note, `Cannot load this: ${failureOf(error).message}.`);
        return null;
    }
}

/**
 * The hours of a projector, or the summed hours of a group's members.
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
export function hoursSection(subject, signal) {
    const chart = html("div");
    const summary = html("p", { class: "hint summary" });
    const note = html("p", { class: "note", role: "status" });
    repeat(USAGE_INTERVAL, signal, async () => {
        const answer = await load(subject, `usage?projector=${subject.id}&since=${DAYS}d`, note);
        if (!answer) return;
        /** @type {UsageDay[]} */
        // Drop the oldest day, of which the period covers only a part.
        const days = answer.days.slice(-DAYS);
        const seconds = days.reduce((sum, day) => sum + day.on_seconds, 0);
        const starts = days.reduce((sum, day) => sum + day.starts, 0);
        setText(summary, `${durationText(seconds)} and ${count(starts, "start")} in ${DAYS} days`);
        fill(chart, hoursChart(days, { newestFirst: true }));
    });
    return section("Hours per day", summary, chart, note);
}

/**
 * Describes an entry of the kind "lamp" or "replaced".
 * @param {Activity} entry
 * @param {Box} box
 */
export function changeText({ kind, values }, box) {
    if (kind === "lamp") {
        const [before, now] = [values.previous_hours, values.hours].map((hours) =>
            Number(hours).toLocaleString("en"),
        );
        const lamp = values.lamp === 1 ? "New lamp" : `New lamp ${values.lamp}`;
        return `${lamp}: the hours fell from ${before} to ${now}`;
    }
    /** @type {(model: Value, serial: Value) => string} */
    const unit = (model, serial) =>
        (box.models.get(String(model)) ?? model ?? "another") +
        (serial ? ` (serial number ${serial})` : "");
    const old = unit(values.previous_model, values.previous_serial_number);
    return `New projector: ${unit(values.model, values.serial_number)}, in place of ${old}`;
}

/**
 * @param {Activity} entry
 * @param {Context} context
 */
function entryText(entry, { projector, capabilities }) {
    const { kind, values } = entry;
    const { controls, input_labels: labels } = capabilities;
    if (kind === "lamp" || kind === "replaced") return changeText(entry, projector.box);
    if (kind === "gap") return "The daemon was not running";
    if (kind === "contact") {
        if (values.online) return "Answers again";
        return values.offline_reason === "port_down" ? "Serial port lost" : "Does not answer";
    }
    const parts = Object.entries(values).map(([name, value]) => {
        const type = Object.hasOwn(controls, name) ? controls[name] : { type: "text" };
        const text =
            name === "input" && typeof value === "string"
                ? inputTitle(labels, value)
                : valueText(name === "faults" ? { type: "enum" } : type, value);
        return `${title(name)}: ${text}`;
    });
    return parts.join(" · ");
}

/** @param {string} time */
function timeText(time) {
    return new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
}

/**
 * @param {Activity} entry
 * @param {Context} context
 */
function entryLine(entry, context) {
    const { scenes } = context.projector.box;
    const { at, kind, scene, sender, state, error, count: times, last_at: last } = entry;
    const details = [
        scene && `Scene ${scenes.find(({ id }) => id === scene)?.name ?? scene}`,
        sender,
        state && state !== "done" && (error ? `${state}: ${error.message}` : state),
        last && `${times} times until ${timeText(last)}`,
        entry.gap_since && `between ${timeText(entry.gap_since)} and this time`,
    ];
    return html(
        "li",
        { "data-kind": kind, "data-state": state },
        html("time", { datetime: at }, timeText(at)),
        html("span", {}, entryText(entry, context)),
        html("small", {}, details.filter(Boolean).join(" · ")),
    );
}

/** @param {Context} context */
function entries(context) {
    const { projector, signal } = context;
    const path = `activity?projector=${projector.id}&limit=${PAGE}`;
    const list = html("ol", { class: "entries" });
    const note = html("p", { class: "note", role: "status" });
    const older = button({ hidden: true, onclick: loadOlder }, "Show older");
    /**
     * The entries on screen, newest first and with none missing in between.
     * @type {Activity[]}
     */
    let shown = [];

    /** @param {Activity[]} next */
    function show(next) {
        if (list.firstChild && JSON.stringify(next) === JSON.stringify(shown)) return;
        shown = next;
        const lines = shown.map((entry) => entryLine(entry, context));
        fill(list, ...lines, lines.length === 0 && html("li", {}, "Nothing yet"));
    }

    async function loadNewest() {
        /** @type {Activity[] | undefined} */
        const page = (await load(projector, path, note))?.activity;
        if (!page) return;
        const overlap = shown.findIndex(({ id }) => id === page[PAGE - 1]?.id);
        if (overlap < 0) older.hidden = page.length < PAGE;
        show(overlap < 0 ? page : [...page, ...shown.slice(overlap + 1)]);
    }

    async function loadOlder() {
        const before = shown[shown.length - 1].id;
        const answer = await load(projector, `${path}&before=${before}`, note);
        if (!answer || shown[shown.length - 1]?.id !== before) return;
        older.hidden = answer.activity.length < PAGE;
        show([...shown, ...answer.activity]);
    }

    repeat(LIST_INTERVAL, signal, loadNewest);
    return section("Activity", list, note, older);
}

/** @param {Context} context */
export function activityTab(context) {
    const mayList = context.projector.box.session?.role !== "read";
    return html(
        "div",
        { class: "report-sections" },
        hoursSection(context.subject, context.signal),
        mayList && entries(context),
    );
}
