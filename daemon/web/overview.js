/* The first page: a card for every group and projector. */
import { groupCard, projectorCard } from "./cards.js";
import { button, html, set, setText } from "./dom.js";
import { site, watch } from "./site.js";
import { needsAttention } from "./status.js";
import { count } from "./words.js";

/** Fewer cards than this need no search. */
const SEARCH_MIN = 7;

/** Kept while the user looks at a projector. */
const filter = { text: "", troubled: false };

/**
 * @param {string} name
 * @param {Projector[]} members
 */
function passes(name, members) {
    const words = [
        name,
        ...members.flatMap((each) => [each.id, each.name, site.models.get(each.model)]),
    ];
    return (
        words.join("\n").toLowerCase().includes(filter.text.trim().toLowerCase()) &&
        (!filter.troubled || members.some(needsAttention))
    );
}

/** @param {AbortSignal} signal */
export function overviewPage(signal) {
    const projectors = [...site.projectors.values()];
    const entries = [
        ...site.groups.map((group) => ({ ...group, card: groupCard(group, signal) })),
        ...projectors.map((each) => ({
            name: each.name,
            members: [each],
            card: projectorCard(each, signal),
        })),
    ];
    const summary = html("p", { class: "summary" });
    const nothing = html(
        "p",
        { class: "notice" },
        projectors.length > 0 ? "No projector matches." : "No projectors are configured.",
    );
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
        hidden: entries.length < SEARCH_MIN && !filter.text,
        oninput: () => refine({ text: search.value }),
    });

    /** @param {Partial<typeof filter>} [change] */
    function refine(change) {
        const troubled = projectors.filter(needsAttention).length;
        const on = projectors.filter(({ power }) => power === "on").length;
        Object.assign(filter, change);
        filter.troubled &&= troubled > 0;
        setText(summary, `${on} of ${count(projectors.length, "projector")} on`);
        setText(attention, `${troubled} ${troubled === 1 ? "needs" : "need"} attention`);
        set(attention, { hidden: troubled === 0, "aria-pressed": filter.troubled });
        for (const { card, name, members } of entries)
            set(card, { hidden: !passes(name, members) });
        nothing.hidden = entries.some(({ card }) => !card.hidden);
    }

    watch(projectors, signal, () => refine());
    return html(
        "div",
        { class: "stack" },
        html(
            "header",
            { class: "heading overview" },
            html("div", {}, html("h1", { tabindex: -1 }, "Projectors"), summary),
            attention,
            search,
        ),
        html("div", { class: "cards" }, ...entries.map(({ card }) => card)),
        nothing,
    );
}
