/* The Settings tab: every control in the projector's capabilities, by category. */
import { Binding } from "./binding.js";
import { home, isOnOrStarting, subscribe } from "./box.js";
import { ControlReader } from "./control_reader.js";
import { html } from "./dom.js";
import { title, valueText } from "./format.js";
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
 * @param {Context} context
 * @param {string} [wanted] category
 */
export function settingsTab(context, wanted) {
    const { projector, capabilities } = context;
    const categories = categoriesOf(capabilities);
    const shown = categories.find((category) => category === wanted) ?? categories[0];
    const links = categories.map((category) => {
        const href = linkTo(projector, "settings", category);
        return html("a", { href, "aria-current": category === shown }, title(category));
    });
    const reader = new ControlReader(context);
    const names = Object.keys(capabilities.controls).filter(
        (name) => capabilities.controls[name].category === shown,
    );
    const rows = names.map((name) => row(context, name, reader));
    return html(
        "div",
        { class: "settings" },
        html("nav", { class: "categories", "aria-label": "Categories" }, ...links),
        html(
            "section",
            { class: "box" },
            html("h2", {}, title(shown)),
            standbyNotice(context),
            blankNotice(context, names),
            html("ul", { class: "rows" }, ...rows),
        ),
    );
}
