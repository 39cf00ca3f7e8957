/* The Settings tab: every control in the projector's capabilities, by category or by search. */
import { Binding } from "./binding.js";
import { home, isOnOrStarting, subscribe } from "./box.js";
import { ControlReader } from "./control_reader.js";
import { fill, html, set, setText } from "./dom.js";
import { count, title, valueText } from "./format.js";
import { icon } from "./icons.js";
import { DIRECTIONS, key, rocker } from "./keys.js";
import { linkTo } from "./links.js";

/** These categories come first. The others follow in the model's order. */
const FIRST_CATEGORIES = ["picture", "sound", "screen", "input", "lens", "geometry"];
const OR_LIST = new Intl.ListFormat("en", { type: "disjunction" });

/** @param {Capabilities} capabilities */
function categoriesOf({ controls }) {
    const present = Object.values(controls).map(({ category }) => category);
    return [
        ...new Set([
            ...FIRST_CATEGORIES.filter((category) => present.includes(category)),
            ...present,
        ]),
    ];
}

/**
 * Returns the keys for a control that has no value to show or enter. Returns null for other
 * controls.
 * @param {Context} context
 * @param {string} name
 */
function keysFor(context, name) {
    const { type, values, momentary, read, write, hold } = context.capabilities.controls[name];
    const label = title(name);
    if (type === "action") {
        const face = hold ? "Press or hold" : "Run";
        return key(context, { name, label: `${face}: ${label}` }, face);
    }
    if (!read && !write) {
        const down = { name, change: { step: -1 }, label: `${label} down` };
        return rocker(context, "", down, { name, change: { step: 1 }, label: `${label} up` });
    }
    if (!momentary || !values) return null;
    const keys = values.map((value) => {
        const direction = DIRECTIONS.find((each) => each === value);
        const spec = { name, change: { value }, label: `${label}: ${title(value)}` };
        return key(context, spec, direction ? icon(direction) : title(value));
    });
    return html("div", { class: "keys" }, ...keys);
}

/**
 * @param {Capabilities} capabilities
 * @param {Control} control
 */
function conditionsOf({ controls }, control) {
    const needs = Object.entries(control.requires ?? {}).map(([name, values]) => {
        const choices = values.map((value) => valueText(controls[name], value));
        return values[0] === true ? title(name) : `${title(name)}: ${OR_LIST.format(choices)}`;
    });
    if (control.admin && !home.mayWrite(control)) needs.push("the admin role");
    return needs.length > 0 && html("p", { class: "needs" }, `Needs ${needs.join("; ")}`);
}

/**
 * @param {Context} context
 * @param {string} name
 * @param {ControlReader} reader
 */
function row(context, name, reader) {
    const control = context.capabilities.controls[name];
    const keys = keysFor(context, name);
    const binding = keys ? null : new Binding(context, name, reader);
    const wide = binding?.element.querySelector(".slider, .fields");
    binding?.element.classList.toggle("wide", Boolean(wide));
    const about = html(
        "div",
        { class: "about" },
        html("h3", {}, title(name)),
        html("p", {}, control.description),
        conditionsOf(context.capabilities, control),
        binding?.note,
    );
    return html("li", { "data-control": name }, about, keys ?? binding?.element);
}

/** @param {Context} context */
function standbyNotice({ projector, signal }) {
    const notice = html(
        "p",
        { class: "notice" },
        "Settings can be changed while the projector is on.",
    );
    subscribe([projector], signal, () => (notice.hidden = isOnOrStarting(projector)));
    return notice;
}

/**
 * @param {Context} context
 * @param {string[]} names of the controls that are shown
 */
function blankNotice({ projector, capabilities, signal }, names) {
    const text = "The picture is blanked. It shows for a moment while a setting is changed.";
    const notice = html("p", { class: "notice" }, text);
    const matters = names.some((name) => capabilities.controls[name].ignored_while_muted);
    subscribe([projector], signal, () => (notice.hidden = !(matters && projector.video_mute)));
    return notice;
}

/**
 * Returns the controls that have every word of the query in their name, category, description or
 * values. Those that have them all in their name come first.
 * @param {Capabilities} capabilities
 * @param {string} query
 */
function search({ controls }, query) {
    const words = query.toLowerCase().split(/\s+/);
    /** @param {string[]} texts */
    const hasWords = (texts) => words.every((word) => texts.join(" ").toLowerCase().includes(word));
    const byName = Object.keys(controls).filter((name) => hasWords([name, title(name)]));
    const byAnything = Object.entries(controls)
        .filter(([name, { category, description, values = [] }]) =>
            hasWords([title(name), category, description, ...values.map(title)]),
        )
        .map(([name]) => name);
    return [...new Set([...byName, ...byAnything])];
}

/**
 * @param {Context} context
 * @param {string} [wanted] category
 */
export function settingsTab(context, wanted) {
    const { projector, capabilities } = context;
    const { controls } = capabilities;
    const categories = categoriesOf(capabilities);
    const chosen = categories.find((category) => category === wanted) ?? categories[0];
    const field = html("input", {
        type: "search",
        placeholder: "Search",
        "aria-label": "Search settings",
        oninput: render,
    });
    // The link of the chosen category changes no address, so it must end a search by itself.
    const links = categories.map((category) =>
        html(
            "a",
            { href: linkTo(projector, "settings", category), onclick: endSearch },
            title(category),
        ),
    );
    const heading = html("h2", { "aria-live": "polite" });
    const body = html("div");
    const reader = new ControlReader(context);
    /** A row is built once, and keeps its value while a search hides it. @type {Map<string, HTMLElement>} */
    const rows = new Map();

    function endSearch() {
        field.value = "";
        render();
    }

    function render() {
        const query = field.value.trim();
        const names = query
            ? search(capabilities, query)
            : Object.keys(controls).filter((name) => controls[name].category === chosen);
        for (const name of names) if (!rows.has(name)) rows.set(name, row(context, name, reader));
        links.forEach((link, i) =>
            set(link, { "aria-current": !query && categories[i] === chosen }),
        );
        setText(heading, query ? `${count(names.length, "setting")} found` : title(chosen));
        const list = html("ul", { class: "rows" }, ...names.map((name) => rows.get(name)));
        fill(body, blankNotice(context, names), list);
    }

    render();
    const nav = html("nav", { class: "categories", "aria-label": "Categories" }, ...links);
    return html(
        "div",
        { class: "settings" },
        html("div", { class: "stack" }, field, nav),
        html("section", { class: "box" }, heading, standbyNotice(context), body),
    );
}
