/* The Report view: hours of use and lamps over a range of dates, for a group, a box or the whole
 * fleet. Each box is asked by itself, and its part is added as it arrives. */
import { changeText } from "./activity.js";
import { failureOf } from "./api.js";
import { home, subscribe } from "./box.js";
import { isOlderRelease, troubleText } from "./box_list.js";
import { fetchCsv, saveCsv } from "./csv.js";
import { button, fill, html, set, setText } from "./dom.js";
import { placeMenu, placesOf } from "./filters.js";
import { allBoxes, hasPeers } from "./fleet.js";
import { count, tagTexts } from "./format.js";
import { linkInto } from "./links.js";
import { hoursChart, sumOfHours } from "./report_chart.js";

const DAY = 86_400_000;
const DEFAULT_DAYS = 30;
/** The most entries that the daemon gives in one answer. */
const PAGE = 1000;
const CHANGES = "kind=lamp,replaced";

/**
 * One box's part of the report. `changes` is null if the token may not read the activity log.
 * @typedef {object} Part
 * @property {Box} box
 * @property {UsageTotal[]} usage
 * @property {UsageDay[]} days
 * @property {Activity[] | null} changes
 * @property {string} note what is missing from this part, or ""
 */

/** What the user has chosen is remembered while they visit another page. */
const choice = { place: "", since: "", until: "" };

/**
 * The local date, as a date field has it.
 * @param {number} time
 */
function dateOf(time) {
    return new Date(time - new Date(time).getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
}

/** Returns the boxes that the choice covers, and the query that asks each for its part. */
function chosen() {
    const place = placesOf(allBoxes()).find(({ key }) => key === choice.place);
    const group = place?.group ? `&projector=${place.group.id}` : "";
    return {
        boxes: place ? [place.box] : allBoxes(),
        query: `since=${choice.since}&until=${choice.until}${group}`,
    };
}

/**
 * @param {Box} box
 * @param {string} query
 */
async function fetchChanges(box, query) {
    /** @type {Activity[]} */
    const changes = [];
    for (let before = ""; ; before = `&before=${changes.at(-1)?.id}`) {
        const { activity } = await box.api.get(
            `activity?${query}&${CHANGES}&limit=${PAGE}${before}`,
        );
        changes.push(...activity);
        if (activity.length < PAGE) return changes;
    }
}

/**
 * @param {Box} box
 * @param {string} note
 * @returns {Part}
 */
function emptyPart(box, note) {
    return { box, usage: [], days: [], changes: null, note };
}

/**
 * Says why a box cannot be asked for a report, or returns "".
 * @param {Box} box
 */
function obstacleOf(box) {
    if (box.state !== "connected") return troubleText(box);
    return isOlderRelease(box) ? "Its older release cannot report on dates." : "";
}

/**
 * @param {Box} box
 * @param {string} query
 * @returns {Promise<Part>} never rejects
 */
async function fetchPart(box, query) {
    if (obstacleOf(box)) return emptyPart(box, `Not counted. ${obstacleOf(box)}`);
    const mayList = box.session?.role === "control" || box.session?.role === "admin";
    try {
        const [{ usage, days, partial }, changes] = await Promise.all([
            box.api.get(`usage?${query}`),
            mayList ? fetchChanges(box, query) : null,
        ]);
        const notes = [
            partial && "Its disk cannot be read, so older records are missing.",
            !mayList && "Lamp changes are not shown, since they need the control role.",
        ];
        return { box, usage, days, changes, note: notes.filter(Boolean).join(" ") };
    } catch (error) {
        return emptyPart(box, `Not counted: ${failureOf(error).message}.`);
    }
}

/**
 * @param {"hours" | "lamps"} subject
 * @param {string} route with the start of its query
 */
async function exportCsv(subject, route) {
    const { boxes, query } = chosen();
    const name = `${subject}-${choice.since}-${choice.until}.csv`;
    const files = await Promise.all(
        boxes.map((box) => fetchCsv(box, `${route}&${query}`, obstacleOf(box))),
    );
    saveCsv(
        name,
        files,
        files.flatMap(({ rows }) => rows),
        hasPeers(),
    );
}

/**
 * A projector that has been removed keeps its hours, but has no name or page.
 * @param {Box} box
 * @param {string} id
 */
function projectorLabel(box, id) {
    const projector = box.projectors.get(id);
    const details = [
        ...(hasPeers() ? [box.name] : []),
        ...(projector ? tagTexts(projector) : ["removed"]),
    ];
    return [
        projector ? html("a", linkInto(box, projector), projector.name) : id,
        html("small", {}, details.join(" · ")),
    ];
}

/** @param {Part[]} parts */
function usageTable(parts) {
    const rows = parts
        .flatMap(({ box, usage }) => usage.map((total) => ({ box, ...total })))
        .sort((one, other) => other.on_seconds - one.on_seconds)
        .map(({ box, projector, on_seconds: seconds, starts, lamp_hours: lamp }) =>
            html(
                "tr",
                {},
                html("th", { scope: "row" }, ...projectorLabel(box, projector)),
                ...[
                    sumOfHours(seconds),
                    starts.toLocaleString("en"),
                    typeof lamp === "number" ? `${lamp.toLocaleString("en")} h` : "–",
                ].map((text) => html("td", {}, text)),
            ),
        );
    const heads = ["Projector", "On", "Starts", "Lamp now"].map((text) =>
        html("th", { scope: "col" }, text),
    );
    return html(
        "table",
        {},
        html("thead", {}, html("tr", {}, ...heads)),
        html("tbody", {}, ...rows),
    );
}

/** @param {Part[]} parts */
function changeList(parts) {
    const lines = parts
        .flatMap(({ box, changes }) => (changes ?? []).map((entry) => ({ box, entry })))
        .sort((one, other) => Date.parse(other.entry.at) - Date.parse(one.entry.at))
        .map(({ box, entry }) =>
            html(
                "li",
                {},
                html(
                    "time",
                    { datetime: entry.at },
                    new Date(entry.at).toLocaleDateString([], { dateStyle: "medium" }),
                ),
                html("p", {}, ...projectorLabel(box, entry.projector)),
                html("span", {}, changeText(entry, box)),
            ),
        );
    if (lines.length > 0) return html("ol", { class: "entries" }, ...lines);
    const isKnown = parts.some(({ changes }) => changes);
    return html("p", { class: "hint" }, isKnown ? "None in this period." : "Not known.");
}

/** @param {Part[]} parts */
function summaryText(parts) {
    const totals = parts.flatMap(({ usage }) => usage);
    const seconds = totals.reduce((sum, total) => sum + total.on_seconds, 0);
    const starts = totals.reduce((sum, total) => sum + total.starts, 0);
    if (totals.length === 0) return "";
    return `${sumOfHours(seconds)} and ${count(starts, "start")} on ${count(totals.length, "projector")}`;
}

/**
 * @param {string} title
 * @param {HTMLElement} body
 * @param {HTMLElement} [key]
 */
function reportSection(title, body, key) {
    return html("section", { class: "box" }, html("header", {}, html("h2", {}, title), key), body);
}

/**
 * @param {"since" | "until"} end
 * @param {() => void} changed
 */
function dateField(end, changed) {
    const field = html("input", {
        type: "date",
        required: true,
        min: "2000-01-01",
        max: "2999-12-31",
        value: choice[end],
    });
    field.addEventListener("change", () => {
        choice[end] = field.validity.valid ? field.value : "";
        changed();
    });
    return html("label", {}, end === "since" ? "From" : "To", field);
}

/**
 * @param {AbortSignal} signal
 * @param {string} [group] of the home box, to start with
 */
export function reportView(signal, group) {
    if (group) choice.place = group;
    choice.until ||= dateOf(home.api.now());
    choice.since ||= dateOf(home.api.now() - (DEFAULT_DAYS - 1) * DAY);
    const summary = html("p", { class: "total" });
    const notes = html("ul");
    const [chart, table, changes] = [html("div"), html("div"), html("div")];
    const saveHours = button(
        { onclick: () => exportCsv("hours", "usage?format=csv") },
        "Export hours",
    );
    const saveLamps = button(
        { onclick: () => exportCsv("lamps", `activity?format=csv&${CHANGES}`) },
        "Export changes",
    );
    const sections = html(
        "div",
        { class: "report-sections" },
        html(
            "div",
            { class: "stack" },
            reportSection("Hours of use", chart),
            reportSection("New lamps and projectors", changes, saveLamps),
        ),
        reportSection("By projector", table, saveHours),
    );
    let current = new AbortController();

    /** @param {Part[]} parts */
    function show(parts) {
        const noted = parts.filter(({ note }) => note);
        setText(summary, summaryText(parts));
        fill(
            notes,
            ...noted.map(({ box, note }) => html("li", {}, hasPeers() && `${box.name}: `, note)),
        );
        fill(chart, hoursChart(parts.flatMap(({ days }) => days)));
        fill(table, usageTable(parts));
        fill(changes, changeList(parts));
        set(saveLamps, { hidden: !parts.some((part) => part.changes) });
    }

    /** Asks each chosen box for its part, and again whenever the box comes or goes. */
    function load() {
        current.abort();
        const { signal } = (current = new AbortController());
        sections.hidden = !choice.since || !choice.until || choice.since > choice.until;
        if (sections.hidden) {
            fill(notes, html("li", {}, "Choose two dates, of which the first is not the later."));
            return setText(summary, "");
        }
        const { boxes, query } = chosen();
        const parts = boxes.map((box) => emptyPart(box, "Loading…"));
        show(parts);
        boxes.forEach((box, i) => {
            /** @type {string | undefined} */
            let obstacle;
            subscribe([box], signal, async () => {
                if (obstacle === obstacleOf(box)) return;
                const asked = (obstacle = obstacleOf(box));
                const part = await fetchPart(box, query);
                if (signal.aborted || asked !== obstacle) return;
                parts[i] = part;
                show(parts);
            });
        });
    }

    const menu = placeMenu(allBoxes(), choice, signal, load);
    signal.addEventListener("abort", () => current.abort());
    load();
    return {
        tools: html(
            "div",
            { class: "filters" },
            menu,
            dateField("since", load),
            dateField("until", load),
        ),
        body: html(
            "div",
            { class: "stack report" },
            html("div", { role: "status" }, summary, notes),
            sections,
        ),
    };
}
