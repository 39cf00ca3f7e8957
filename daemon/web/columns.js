/* The columns of the fleet table: what each shows of a projector, and how it sorts. */
import { html } from "./dom.js";
import { hoursText, inputTitle, spanText, tagTexts, temperatureText } from "./format.js";
import { shownInput } from "./inputs.js";
import { linkInto } from "./links.js";
import {
    conditionOf,
    conditionText,
    failedCommandTexts,
    oldestLamp,
    problemsOf,
    rowWorkText,
    worstSensor,
} from "./status.js";

const CONDITION_ORDER = [
    "on",
    "warming",
    "cooling",
    "off",
    "unknown",
    "silent",
    "connecting",
    "offline",
];

/**
 * @typedef {object} Column
 * @property {string} title
 * @property {(projector: Projector) => import("./dom.js").Child[]} cell
 * @property {(projector: Projector) => string | number | null} sortKey low first, null last
 */

/** @param {Projector} projector */
function inputText(projector) {
    const labels = projector.box.inputLabels[projector.id];
    const input = projector.power === "on" ? shownInput(projector, Object.keys(labels)) : null;
    return input && inputTitle(labels, input);
}

/** @param {Projector} projector */
function sinceCell({ box, online, power_since: since }) {
    if (!online || !since) return [];
    const title = new Date(since).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
    return [html("time", { datetime: since, title }, spanText(box.api.now() - Date.parse(since)))];
}

/** @param {Projector} projector */
function lampCell(projector) {
    const { lamp_limit: limit, attention } = projector;
    const lamp = oldestLamp(projector);
    if (!lamp) return [];
    const state = attention.includes("lamp_limit") ? "critical" : null;
    return [
        html("span", { "data-state": state }, hoursText(lamp)),
        limit !== undefined && html("small", {}, ` of ${limit.toLocaleString("en")}`),
    ];
}

/** @param {Projector} projector */
function powerCell(projector) {
    const work = rowWorkText(projector);
    const condition = { class: "condition", "data-condition": conditionOf(projector) };
    return [
        html("span", condition, conditionText(projector)),
        work && html("small", { class: "activity" }, html("span", { class: "spinner" }), work),
    ];
}

/** @param {Projector} projector */
function problemTexts(projector) {
    return [...failedCommandTexts(projector), ...problemsOf(projector)];
}

/** @type {Column[]} */
const COLUMNS = [
    {
        title: "Projector",
        cell: (each) => [
            html(
                "a",
                { ...linkInto(each.box, each), title: each.box.models.get(each.model) },
                each.name,
            ),
            ...tagTexts(each).map((tag) => html("small", { class: "tag" }, tag)),
        ],
        sortKey: ({ name }) => name,
    },
    {
        title: "Box",
        cell: ({ box }) => [box.name],
        sortKey: ({ box }) => box.name,
    },
    {
        title: "Power",
        cell: powerCell,
        sortKey: (each) => CONDITION_ORDER.indexOf(conditionOf(each)),
    },
    {
        title: "Since",
        cell: sinceCell,
        sortKey: ({ online, power_since: since }) => (online && since ? Date.parse(since) : null),
    },
    { title: "Input", cell: (each) => [inputText(each)], sortKey: inputText },
    {
        title: "Lamp",
        cell: lampCell,
        sortKey(each) {
            const lamp = oldestLamp(each);
            return lamp ? -lamp.hours : null;
        },
    },
    {
        title: "Temperature",
        cell(each) {
            const sensor = worstSensor(each);
            return [
                sensor && html("span", { "data-state": sensor.state }, temperatureText(sensor)),
            ];
        },
        sortKey(each) {
            const celsius = worstSensor(each)?.celsius ?? null;
            return celsius === null ? null : -celsius;
        },
    },
    {
        title: "Problem",
        cell: (each) =>
            problemTexts(each).map((problem) => html("p", { class: "problem" }, problem)),
        sortKey: (each) => problemTexts(each)[0] ?? null,
    },
];

/** @param {Box[]} boxes */
export function columnsFor(boxes) {
    return COLUMNS.filter(({ title }) => title !== "Box" || boxes.length > 1);
}
