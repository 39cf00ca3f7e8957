/* The filter bar above a list of projectors. It filters by text, by box or group, and to the
 * projectors that are on or need attention. */
import { subscribe } from "./box.js";
import { button, fill, html, set, setText } from "./dom.js";
import { tagTexts } from "./format.js";
import { needsAttention } from "./status.js";
import { remembered } from "./storage.js";
import { throttle } from "./timing.js";

/** A large site may send hundreds of changes a second, so redrawing is throttled. */
const REDRAW_INTERVAL = 250;

/** @typedef {{text: string, on: boolean, attentionOnly: boolean, place: string}} Filter */
/** A box or a group. @typedef {{key: string, box: Box, name: string, group?: Subject}} Place */

/**
 * @param {string} name of the list
 * @returns {Filter}
 */
export function rememberedFilter(name) {
    return remembered(`filter ${name}`, { text: "", on: false, attentionOnly: false, place: "" });
}

/** @param {Projector} projector */
function isLit({ online, power }) {
    return online && (power === "on" || power === "warming");
}

/**
 * Lets "floor 2" and "floor=2" find the tag that is shown as "floor: 2".
 * @param {string} text
 */
function searchForm(text) {
    return text
        .toLowerCase()
        .replace(/[:= ]+/g, " ")
        .trim();
}

/**
 * @param {Projector} projector
 * @param {boolean} withBox whether the name of its box counts
 */
function searchText(projector, withBox) {
    const { box, id, name, model, serial_number: serial } = projector;
    const texts = [id, name, box.models.get(model), serial, withBox ? box.name : ""];
    return searchForm([...texts, ...tagTexts(projector)].join("\n"));
}

/**
 * Lists each group and, if there are several boxes, each box before its groups.
 * @param {Box[]} boxes
 * @returns {Place[]}
 */
export function placesOf(boxes) {
    return boxes.flatMap((box) => [
        ...(boxes.length > 1 ? [{ key: `${box.api.url}*`, box, name: box.name }] : []),
        ...box.groups.map((group) => ({
            key: box.api.url + group.id,
            box,
            name: boxes.length > 1 ? `${box.name}: ${group.name}` : group.name,
            group,
        })),
    ]);
}

/**
 * A menu of the places, which follows the boxes as they connect and reload. If the chosen place
 * is gone, the choice falls back to all.
 * @param {Box[]} boxes
 * @param {{place: string}} choice changed in place
 * @param {AbortSignal} signal
 * @param {() => void} changed
 */
export function placeMenu(boxes, choice, signal, changed) {
    const menu = html("select", { "aria-label": boxes.length > 1 ? "Box or group" : "Group" });
    const all = { key: "", name: boxes.length > 1 ? "All boxes" : "All groups" };
    /** @type {(string | boolean)[]} */
    let shown = [];
    subscribe(boxes, signal, () => {
        // A box that is still connecting, as just after a reload, may yet bring the chosen place.
        const isComplete = boxes.every(({ state }) => state !== "connecting");
        const now = [isComplete, ...boxes.map(({ fingerprint }) => fingerprint)];
        if (now.every((each, i) => each === shown[i])) return;
        shown = now;
        const places = placesOf(boxes);
        const isGone =
            isComplete && choice.place !== "" && !places.some(({ key }) => key === choice.place);
        if (isGone) choice.place = "";
        fill(
            menu,
            ...[all, ...places].map(({ key, name }) => html("option", { value: key }, name)),
        );
        menu.value = choice.place;
        menu.hidden = places.length === 0;
        if (isGone) changed();
    });
    menu.addEventListener("change", () => {
        choice.place = menu.value;
        changed();
    });
    return menu;
}

/**
 * @param {Projector[]} projectors
 * @param {Filter} filter
 * @param {Place | undefined} place the one that the filter names
 * @param {boolean} isFleet
 */
function applyFilter(projectors, { text, on, attentionOnly }, place, isFleet) {
    const members = new Set(
        place ? (place.group?.members ?? place.box.projectors.values()) : projectors,
    );
    const query = searchForm(text);
    return projectors.filter(
        (each) =>
            members.has(each) &&
            (!on || isLit(each)) &&
            (!attentionOnly || needsAttention(each)) &&
            (!query || searchText(each, isFleet).includes(query)),
    );
}

/**
 * In a fleet, nothing is known of the projectors of a box that is not connected, so they are left
 * out. A lone box keeps its projectors, because its whole page is grayed out instead.
 * @param {Box[]} boxes
 */
function projectorsOf(boxes) {
    return boxes
        .filter(({ state }) => state === "connected" || boxes.length === 1)
        .flatMap(({ projectors }) => [...projectors.values()]);
}

/**
 * @param {{boxes: Box[], group?: Subject}} range all projectors of the boxes, or just one group
 * @param {Filter} filter changed in place
 * @param {AbortSignal} signal
 * @param {(passed: Projector[], boxes: Box[]) => void} show called now, and as the filter or a state
 *     changes, with the boxes that the filter covers
 */
export function filterBar({ boxes, group }, filter, signal, show) {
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
    const menu = !group && placeMenu(boxes, filter, signal, updateFilter);

    /** @param {Partial<Filter>} [change] */
    function updateFilter(change) {
        const members = group?.members ?? projectorsOf(boxes);
        const problems = members.filter(needsAttention).length;
        Object.assign(filter, change);
        setText(lit, `${members.filter(isLit).length} on`);
        set(lit, { "aria-pressed": filter.on });
        setText(attention, `${problems} ${problems === 1 ? "needs" : "need"} attention`);
        set(attention, {
            hidden: problems === 0 && !filter.attentionOnly,
            "aria-pressed": filter.attentionOnly,
        });
        const place = placesOf(boxes).find(({ key }) => key === filter.place);
        show(applyFilter(members, filter, place, boxes.length > 1), place ? [place.box] : boxes);
    }

    subscribe(boxes, signal, throttle(REDRAW_INTERVAL, signal, updateFilter));
    return html("div", { class: "filters" }, lit, attention, menu, search);
}
