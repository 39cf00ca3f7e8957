/* The first page: the projectors as cards or as a table, the groups, and the scenes. */
import { groupCard, projectorCard } from "./cards.js";
import { html } from "./dom.js";
import { filterBar, noFilter } from "./filters.js";
import { title } from "./format.js";
import { scenesView } from "./scenes.js";
import { site } from "./site.js";
import { FleetTable } from "./table.js";

/** With more projectors than this, the default view is the table. */
const CARDS_MAX = 24;
/** More groups than this would push the projectors off the first screen. */
const GROUP_CARDS_MAX = 2;

/** The filter and the view are remembered while the user visits another page. */
const filter = noFilter();
let lastView = "";

/** @typedef {(signal: AbortSignal) => {tools?: HTMLElement, body: HTMLElement}} View */

function everything() {
    return { members: [...site.projectors.values()], groups: site.groups };
}

/** @type {View} */
function cardsView(signal) {
    const range = everything();
    const groups = site.groups.length <= GROUP_CARDS_MAX ? site.groups : [];
    const entries = [
        ...groups.map((group) => ({ members: group.members, card: groupCard(group, signal) })),
        ...range.members.map((each) => ({ members: [each], card: projectorCard(each, signal) })),
    ];
    const none =
        range.members.length > 0 ? "No projector matches." : "No projectors are configured.";
    const nothing = html("p", { class: "notice" }, none);
    const tools = filterBar(range, filter, signal, (passed) => {
        const shown = new Set(passed);
        for (const { card, members } of entries)
            card.hidden = !members.every((each) => shown.has(each));
        nothing.hidden = passed.length > 0;
    });
    const cards = html("div", { class: "cards" }, ...entries.map(({ card }) => card));
    return { tools, body: html("div", {}, cards, nothing) };
}

/** @type {View} */
function tableView(signal) {
    const table = new FleetTable(signal);
    const tools = filterBar(everything(), filter, signal, (passed) => table.show(passed));
    return { tools, body: table.element };
}

/** @type {View} */
function groupsView(signal) {
    return {
        body: html(
            "div",
            { class: "cards" },
            ...site.groups.map((group) => groupCard(group, signal)),
        ),
    };
}

/**
 * @param {string} wanted the view; empty for the last or the usual one
 * @param {AbortSignal} signal
 */
export function overviewPage(wanted, signal) {
    /** @type {Map<string, View>} */
    const views = new Map().set("cards", cardsView).set("table", tableView);
    if (site.groups.length > 0) views.set("groups", groupsView);
    views.set("scenes", (signal) => ({ body: scenesView(signal) }));
    if (views.has(wanted)) lastView = wanted;
    const usual = site.projectors.size > CARDS_MAX ? "table" : "cards";
    const shown = views.has(lastView) ? lastView : usual;
    const { tools, body } = /** @type {View} */ (views.get(shown))(signal);
    const links = [...views.keys()].map((name) =>
        html("a", { href: `#/@${name}`, "aria-current": name === shown }, title(name)),
    );
    return html(
        "div",
        { class: "stack overview" },
        html(
            "header",
            { class: "heading" },
            html("h1", { tabindex: -1 }, "Projectors"),
            html("nav", { class: "views", "aria-label": "Views" }, ...links),
            tools,
        ),
        body,
    );
}
