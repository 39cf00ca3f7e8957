/* The everyday controls, for a projector or a group alike: power, input, blank, freeze and mute.
 * What is wanted blinks; only what the projector has confirmed is lit. */
import { send, switchPower } from "./commands.js";
import { button, html, set } from "./dom.js";
import { menu } from "./editors.js";
import { icon } from "./icons.js";
import { common, isAwake, mayWrite, watch } from "./site.js";
import { conditionOf } from "./status.js";
import { inputTitle, title } from "./words.js";

/** @type {Record<Toggle, string>} */
const TOGGLES = { video_mute: "Blank", freeze: "Freeze", audio_mute: "Mute" };
const ASSUMED = "as last sent; the projector cannot report it";

/**
 * @param {Subject} subject of one projector
 * @param {AbortSignal} signal
 */
export function powerButton(subject, signal) {
    const [projector] = subject.members;
    const onclick = () => switchPower(subject, !isAwake(projector));
    const key = button({ class: "power", disabled: !mayWrite(), onclick }, icon("power"));
    watch([projector], signal, () => {
        const label = `Switch ${isAwake(projector) ? "off" : "on"} ${subject.name}`;
        set(key, { "aria-label": label, title: label, "data-condition": conditionOf(projector) });
        key.classList.toggle("wanted", "power" in projector.target);
    });
    return key;
}

/**
 * @param {Subject} subject
 * @param {Toggle} name
 * @param {AbortSignal} signal
 */
export function toggleButton(subject, name, signal) {
    const { members } = subject;
    const coming = () => common(members.map((each) => each.target[name] ?? each[name]));
    const onclick = () => send(subject, { [name]: { value: !coming() } });
    const label = TOGGLES[name];
    const key = button(
        { class: "toggle", "aria-label": label, onclick },
        icon(name),
        html("span", {}, label),
    );
    watch(members, signal, () => {
        const assumed = members.some((each) => each.assumed.includes(name));
        set(key, {
            "aria-pressed": members.every((each) => each[name]),
            title: assumed ? `${label}, ${ASSUMED}` : label,
            disabled: !mayWrite() || !members.some(isAwake),
        });
        key.classList.toggle("assumed", assumed);
        key.classList.toggle(
            "wanted",
            members.some(({ target }) => name in target),
        );
    });
    return key;
}

/**
 * The toggles that all of the models have.
 * @param {Catalog[]} catalogs
 */
export function togglesOf(catalogs) {
    const names = /** @type {Toggle[]} */ (Object.keys(TOGGLES));
    return names.filter((name) => catalogs.every(({ controls }) => controls[name]?.write));
}

/**
 * Leaves out the likes of input1_hdmi, unless the site has given them a name.
 * @param {Catalog} catalog
 */
function mainInputs({ controls, input_labels }) {
    const inputs = (controls.input?.write && controls.input.values) || [];
    return inputs.filter(
        (input) => input in input_labels || !inputs.some((other) => input.startsWith(`${other}_`)),
    );
}

/**
 * The most exact of the inputs that it is showing.
 * @param {Projector} projector
 * @param {string[]} inputs
 */
function shownInput({ input, source }, inputs) {
    return inputs.includes(`${input}_${source}`) ? `${input}_${source}` : input;
}

/**
 * Choosing an input also switches on what is off.
 * @param {Subject} subject
 * @param {Value} value
 */
function chooseInput(subject, value) {
    const wake = !subject.members.every(isAwake);
    return send(subject, { ...(wake && { power: { value: "on" } }), input: { value } });
}

/**
 * @param {Subject} subject
 * @param {Catalog[]} catalogs
 * @param {AbortSignal} signal
 */
export function inputMenu(subject, catalogs, signal) {
    const { members } = subject;
    const [first, ...others] = catalogs.map(mainInputs);
    const values = first.filter((input) => others.every((inputs) => inputs.includes(input)));
    if (values.length === 0) return null;
    const editor = menu({
        label: "Input",
        values,
        nameOf: (input) =>
            common(catalogs.map((each) => inputTitle(each.input_labels, input))) ?? title(input),
        placeholder: "Choose input",
        change: (input) => chooseInput(subject, input).then(render),
    });
    function render() {
        editor.show(common(members.map((each) => each.target.input ?? shownInput(each, values))));
        editor.element.classList.toggle(
            "wanted",
            members.some(({ target }) => target.input),
        );
    }
    set(editor.element, { disabled: !mayWrite() });
    watch(members, signal, render);
    return editor.element;
}

/** @param {Context} context */
export function inputTiles({ projector, subject, catalog, signal }) {
    const inputs = mainInputs(catalog);
    return inputs.map((input) => {
        const key = button(
            { disabled: !mayWrite(), onclick: () => chooseInput(subject, input) },
            icon("input"),
            html("span", {}, inputTitle(catalog.input_labels, input)),
        );
        watch([projector], signal, () => {
            set(key, { "aria-pressed": shownInput(projector, inputs) === input });
            key.classList.toggle("wanted", projector.target.input === input);
        });
        return key;
    });
}
