/* The full panel's keys for power and input, for a projector or a group. A key blinks while its
 * value is pending, and is lit only once the projector has confirmed the value. */
import { commonValue, isOnOrStarting, subscribe } from "./box.js";
import { switchPower } from "./commands.js";
import { button, set } from "./dom.js";
import { menu } from "./editors.js";
import { inputTitle } from "./format.js";
import { icon } from "./icons.js";
import { chooseInput, inputChoices, shownInput } from "./inputs.js";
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
 * @param {Subject} subject
 * @param {Capabilities[]} allCapabilities
 * @param {AbortSignal} signal
 */
export function inputMenu(subject, allCapabilities, signal) {
    const { members } = subject;
    const choices = inputChoices(allCapabilities);
    if (choices.length === 0) return null;
    // An entry's value is the input of the first member.
    const values = choices.map(({ inputs }) => inputs[0]);
    const editor = menu({
        label: "Input",
        values,
        nameOf: (input) =>
            choices[values.indexOf(input)]?.name ??
            inputTitle(allCapabilities[0].input_labels, input),
        placeholder: "Choose input",
        change: (input) =>
            chooseInput(subject, allCapabilities, choices[values.indexOf(String(input))]).then(
                render,
            ),
    });
    function render() {
        const current = members.map((each, i) => {
            const offered = choices.map(({ inputs }) => inputs[i]);
            const input = String(each.target.input ?? shownInput(each, offered) ?? "");
            return values[offered.indexOf(input)] ?? (members.length === 1 && input ? input : null);
        });
        editor.show(commonValue(current));
        editor.element.classList.toggle(
            "wanted",
            members.some(({ target }) => target.input),
        );
    }
    set(editor.element, { disabled: !subject.box.mayWrite() });
    subscribe(members, signal, render);
    return editor.element;
}
