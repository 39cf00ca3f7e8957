/* The full panel's keys for power and input, for a projector or a group. A key blinks while its
 * value is pending, and is lit only once the projector has confirmed the value. */
import { commonValue, isOnOrStarting, subscribe } from "./box.js";
import { command, keepVideoMute, switchPower } from "./commands.js";
import { button, html, set } from "./dom.js";
import { menu } from "./editors.js";
import { icon } from "./icons.js";
import { inputName, selectableInputs, shownInput } from "./inputs.js";
import { conditionOf } from "./status.js";

/**
 * @param {Subject} subject of one projector
 * @param {AbortSignal} signal
 */
export function powerButton(subject, signal) {
    const [projector] = subject.members;
    const onclick = () => switchPower(subject, !isOnOrStarting(projector));
    const key = button(
        { class: "power", disabled: !subject.box.mayWrite(), onclick },
        icon("power"),
    );
    subscribe([projector], signal, () => {
        const label = `Switch ${isOnOrStarting(projector) ? "off" : "on"} ${subject.name}`;
        set(key, { "aria-label": label, title: label, "data-condition": conditionOf(projector) });
        key.classList.toggle("wanted", "power" in projector.target);
    });
    return key;
}

/**
 * Choosing an input also switches on projectors that are off. A blanked projector stays blanked.
 * @param {Subject} subject
 * @param {Capabilities[]} allCapabilities
 * @param {string} input
 */
function chooseInput(subject, allCapabilities, input) {
    const { members } = subject;
    const wake = !members.every(isOnOrStarting);
    return command(subject, inputName(allCapabilities, input), (member) => ({
        ...(wake && { power: { value: "on" } }),
        input: { value: input },
        ...keepVideoMute(member, allCapabilities[members.indexOf(member)].controls.input),
    }));
}

/**
 * @param {Subject} subject
 * @param {Capabilities[]} allCapabilities
 * @param {AbortSignal} signal
 */
export function inputMenu(subject, allCapabilities, signal) {
    const { members } = subject;
    const values = selectableInputs(allCapabilities);
    if (values.length === 0) return null;
    const editor = menu({
        label: "Input",
        values,
        nameOf: (input) => inputName(allCapabilities, input),
        placeholder: "Choose input",
        change: (input) => chooseInput(subject, allCapabilities, String(input)).then(render),
    });
    function render() {
        editor.show(
            commonValue(members.map((each) => each.target.input ?? shownInput(each, values))),
        );
        editor.element.classList.toggle(
            "wanted",
            members.some(({ target }) => target.input),
        );
    }
    set(editor.element, { disabled: !subject.box.mayWrite() });
    subscribe(members, signal, render);
    return editor.element;
}

/** @param {Context} context */
export function inputTiles({ projector, subject, capabilities, signal }) {
    const inputs = selectableInputs([capabilities]);
    return inputs.map((input) => {
        const key = button(
            {
                disabled: !subject.box.mayWrite(),
                onclick: () => chooseInput(subject, [capabilities], input),
            },
            icon("input"),
            html("span", {}, inputName([capabilities], input)),
        );
        subscribe([projector], signal, () => {
            set(key, { "aria-pressed": shownInput(projector, inputs) === input });
            key.classList.toggle("wanted", projector.target.input === input);
        });
        return key;
    });
}
