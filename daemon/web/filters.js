/* The filter bar above a list of projectors. It filters by text, by group, and to the projectors
 * that are on or need attention. */
import { button, html, set, setText } from "./dom.js";
import { site, subscribe } from "./site.js";
import { needsAttention } from "./status.js";
import { throttle } from "./timing.js";

/** A large site may send hundreds of changes a second, so redrawing is throttled. */
const REDRAW_INTERVAL = 250;

/** @typedef {{text: string, on: boolean, attentionOnly: boolean, group: string}} Filter */

/** @returns {Filter} */
export function noFilter() {
    return { text: "", on: false, attentionOnly: false, group: "" };
}

/** @param {Projector} projector */
function isLit({ online, power }) {
    return online && (power === "on" || power === "warming");
}

/**
 * @param {Projector[]} projectors
 * @param {Filter} filter
 */
function applyFilter(projectors, { text, on, attentionOnly, group }) {
    const members = new Set(site.groups.find(({ id }) => id === group)?.members ?? projectors);
    const query = text.trim().toLowerCase();
    return projectors.filter(
        (each) =>
            members.has(each) &&
            (!on || isLit(each)) &&
            (!attentionOnly || needsAttention(each)) &&
            [each.id, each.name, site.models.get(each.model)]
                .join("\n")
                .toLowerCase()
                .includes(query),
    );
}

/**
 * @param {Subject[]} groups
 * @param {Filter} filter
 * @param {(change: Partial<Filter>) => void} updateFilter
 */
function groupMenu(groups, filter, updateFilter) {
    if (!groups.some(({ id }) => id === filter.group)) filter.group = "";
    const options = [{ id: "", name: "All groups" }, ...groups].map(({ id, name }) =>
        html("option", { value: id, selected: id === filter.group }, name),
    );
    const menu = html("select", { "aria-label": "Group", hidden: groups.length === 0 }, ...options);
    menu.addEventListener("change", () => updateFilter({ group: menu.value }));
    return menu;
}

/**
 * @param {{members: Projector[], groups: Subject[]}} range
 * @param {Filter} filter changed in place
 * @param {AbortSignal} signal
 * @param {(passed: Projector[]) => void} show called now, and as the filter or a state changes
 */
export function filterBar({ members, groups }, filter, signal, show) {
    const lit = button({ onclick: () => updateFilter({ on: !filter.on }) });
    const attention = button({
        class: "attention",
        onclick: () => updateFilter({ attentionOnly: !filter.attentionOnly }),
    });
    /** @type {HTMLInputElement} */
    const search = html("input", {
        type: "search",
        placeholder: "Search",
        "aria-label": "Search projectors",
        value: filter.text,
        oninput: () => updateFilter({ text: search.value }),
    });
    const menu = groupMenu(groups, filter, updateFilter);

    /** @param {Partial<Filter>} [change] */
    function updateFilter(change) {
        const problems = members.filter(needsAttention).length;
        Object.assign(filter, change);
        setText(lit, `${members.filter(isLit).length} on`);
        set(lit, { "aria-pressed": filter.on });
        setText(attention, `${problems} ${problems === 1 ? "needs" : "need"} attention`);
        set(attention, {
            hidden: problems === 0 && !filter.attentionOnly,
            "aria-pressed": filter.attentionOnly,
        });
        show(applyFilter(members, filter));
    }

    subscribe(members, signal, throttle(REDRAW_INTERVAL, signal, updateFilter));
    return html("div", { class: "filters" }, lit, attention, menu, search);
}
