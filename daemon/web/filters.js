/* Narrows a list of projectors: by text, to those that are on or need attention, and by group. */
import { button, html, set, setText } from "./dom.js";
import { site, watch } from "./site.js";
import { needsAttention } from "./status.js";
import { throttle } from "./timing.js";

/** A campus may send hundreds of changes a second. */
const REDRAW_PAUSE = 250;

/** @typedef {{text: string, on: boolean, troubled: boolean, group: string}} Filter */

/** @returns {Filter} */
export function noFilter() {
    return { text: "", on: false, troubled: false, group: "" };
}

/** @param {Projector} projector */
function isLit({ online, power }) {
    return online && (power === "on" || power === "warming");
}

/**
 * @param {Projector[]} projectors
 * @param {Filter} filter
 */
function narrow(projectors, { text, on, troubled, group }) {
    const members = new Set(site.groups.find(({ id }) => id === group)?.members ?? projectors);
    const sought = text.trim().toLowerCase();
    return projectors.filter(
        (each) =>
            members.has(each) &&
            (!on || isLit(each)) &&
            (!troubled || needsAttention(each)) &&
            [each.id, each.name, site.models.get(each.model)]
                .join("\n")
                .toLowerCase()
                .includes(sought),
    );
}

/**
 * @param {Subject[]} groups
 * @param {Filter} filter
 * @param {(change: Partial<Filter>) => void} refine
 */
function groupMenu(groups, filter, refine) {
    if (!groups.some(({ id }) => id === filter.group)) filter.group = "";
    const options = [{ id: "", name: "All groups" }, ...groups].map(({ id, name }) =>
        html("option", { value: id, selected: id === filter.group }, name),
    );
    const menu = html("select", { "aria-label": "Group", hidden: groups.length === 0 }, ...options);
    menu.addEventListener("change", () => refine({ group: menu.value }));
    return menu;
}

/**
 * @param {{members: Projector[], groups: Subject[]}} range
 * @param {Filter} filter which it changes
 * @param {AbortSignal} signal
 * @param {(passed: Projector[]) => void} show called now, and as the filter or a state changes
 */
export function filterBar({ members, groups }, filter, signal, show) {
    const lit = button({ onclick: () => refine({ on: !filter.on }) });
    const attention = button({
        class: "attention",
        onclick: () => refine({ troubled: !filter.troubled }),
    });
    /** @type {HTMLInputElement} */
    const search = html("input", {
        type: "search",
        placeholder: "Search",
        "aria-label": "Search projectors",
        value: filter.text,
        oninput: () => refine({ text: search.value }),
    });
    const menu = groupMenu(groups, filter, refine);

    /** @param {Partial<Filter>} [change] */
    function refine(change) {
        const troubled = members.filter(needsAttention).length;
        Object.assign(filter, change);
        setText(lit, `${members.filter(isLit).length} on`);
        set(lit, { "aria-pressed": filter.on });
        setText(attention, `${troubled} ${troubled === 1 ? "needs" : "need"} attention`);
        set(attention, {
            hidden: troubled === 0 && !filter.troubled,
            "aria-pressed": filter.troubled,
        });
        show(narrow(members, filter));
    }

    watch(members, signal, throttle(REDRAW_PAUSE, signal, refine));
    return html("div", { class: "filters" }, lit, attention, menu, search);
}
