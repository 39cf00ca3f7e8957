/* The full panel's keys for power and input, for a projector or a group alike.
 * What is wanted blinks; only what the projector has confirmed is lit. */
import { command, keepBlank, switchPower } from "./commands.js";
import { button, html, set } from "./dom.js";
import { menu } from "./editors.js";
import { icon } from "./icons.js";
import { inputName, offeredInputs, shownInput } from "./inputs.js";
import { common, isAwake, mayWrite, watch } from "./site.js";
import { conditionOf } from "./status.js";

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
 * Choosing an input also switches on what is off. What is blanked stays so.
 * @param {Subject} subject
 * @param {Catalog[]} catalogs
 * @param {string} input
 */
function chooseInput(subject, catalogs, input) {
    const { members } = subject;
    const wake = !members.every(isAwake);
    return command(subject, inputName(catalogs, input), (member) => ({
        ...(wake && { power: { value: "on" } }),
        input: { value: input },
        ...keepBlank(member, catalogs[members.indexOf(member)].controls.input),
    }));
}

/**
 * @param {Subject} subject
 * @param {Catalog[]} catalogs
 * @param {AbortSignal} signal
 */
export function inputMenu(subject, catalogs, signal) {
    const { members } = subject;
    const values = offeredInputs(catalogs);
    if (values.length === 0) return null;
    const editor = menu({
        label: "Input",
        values,
        nameOf: (input) => inputName(catalogs, input),
        placeholder: "Choose input",
        change: (input) => chooseInput(subject, catalogs, String(input)).then(render),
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
    const inputs = offeredInputs([catalog]);
    return inputs.map((input) => {
        const key = button(
            { disabled: !mayWrite(), onclick: () => chooseInput(subject, [catalog], input) },
            icon("input"),
            html("span", {}, inputName([catalog], input)),
        );
        watch([projector], signal, () => {
            set(key, { "aria-pressed": shownInput(projector, inputs) === input });
            key.classList.toggle("wanted", projector.target.input === input);
        });
        return key;
    });
}
