/* The first page: the projectors as cards or as a table, the groups, the scenes and the report. */
import { home } from "./box.js";
import { boxList } from "./box_list.js";
import { groupCard, projectorCard } from "./cards.js";
import { html } from "./dom.js";
import { filterBar, rememberedFilter } from "./filters.js";
import { allBoxes, hasPeers } from "./fleet.js";
import { title } from "./format.js";
import { reportView } from "./report.js";
import { scenesView } from "./scenes.js";
import { remembered } from "./storage.js";
import { FleetTable } from "./table.js";

/** With more projectors than this, the default view is the table. */
const CARDS_MAX = 24;
/** More groups than this would push the projectors off the first screen. */
const GROUP_CARDS_MAX = 2;
/** These views show the peers too. */
const FLEET_VIEWS = ["table", "report"];

const filter = rememberedFilter("");
const last = remembered("view", { view: "" });

/** @typedef {(signal: AbortSignal, place?: string) => {tools?: HTMLElement, body: HTMLElement}} View */

/** @type {View} */
function cardsView(signal) {
    const projectors = [...home.projectors.values()];
    const groups = home.groups.length <= GROUP_CARDS_MAX ? home.groups : [];
    const entries = [
        ...groups.map((group) => ({ members: group.members, card: groupCard(group, signal) })),
        ...projectors.map((each) => ({ members: [each], card: projectorCard(each, signal) })),
    ];
    const none = projectors.length > 0 ? "No projector matches." : "No projectors are configured.";
    const nothing = html("p", { class: "notice" }, none);
    const tools = filterBar({ boxes: [home] }, filter, signal, (passed) => {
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
    const table = new FleetTable(allBoxes(), "", signal);
    const tools = filterBar({ boxes: allBoxes() }, filter, signal, (passed, boxes) =>
        table.show(passed, boxes),
    );
    return { tools, body: table.element };
}

/** @type {View} */
function groupsView(signal) {
    return {
        body: html(
            "div",
            { class: "cards" },
            ...home.groups.map((group) => groupCard(group, signal)),
        ),
    };
}

/**
 * @param {string} wanted the view; empty for the last or the usual one
 * @param {string | undefined} place in the view
 * @param {AbortSignal} signal
 * @returns {Page}
 */
export function overviewPage(wanted, place, signal) {
    /** @type {Map<string, View>} */
    const views = new Map().set("cards", cardsView).set("table", tableView);
    if (home.groups.length > 0) views.set("groups", groupsView);
    views.set("scenes", (signal) => ({ body: scenesView(signal) }));
    views.set("report", reportView);
    if (views.has(wanted)) last.view = wanted;
    const usual = home.projectors.size > CARDS_MAX || hasPeers() ? "table" : "cards";
    const shown = views.has(last.view) ? last.view : usual;
    const { tools, body } = /** @type {View} */ (views.get(shown))(signal, place);
    const spansBoxes = hasPeers() && FLEET_VIEWS.includes(shown);
    const onlyHome = `Only ${home.name} is shown here. The table has all boxes.`;
    const links = [...views.keys()].map((name) =>
        html("a", { href: `#/@${name}`, "aria-current": name === shown }, title(name)),
    );
    const element = html(
        "div",
        { class: "stack overview" },
        html(
            "header",
            { class: "heading" },
            html("h1", { tabindex: -1 }, "Projectors"),
            html("nav", { class: "views", "aria-label": "Views" }, ...links),
            tools,
        ),
        spansBoxes ? boxList(signal) : hasPeers() && html("p", { class: "hint" }, onlyHome),
        body,
    );
    return { title: "Projectors", element, kind: "full", spansBoxes };
}
