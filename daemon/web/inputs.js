/* The inputs that the panel offers for a projector or a group: which, under what names, what
 * choosing one does, and their keys. */
import { commonValue, isAnswering, isOnOrStarting, subscribe } from "./box.js";
import { command, send } from "./commands.js";
import { button, html, set } from "./dom.js";
import { inputTitle, namesText, title } from "./format.js";
import { icon } from "./icons.js";
import { toggleChanges } from "./toggles.js";
import { commandsFor, isCutOff } from "./tracker.js";

const INPUTS_MAX = 8;

/**
 * One key. The members of a group may have the laptop on different terminals.
 * @typedef {object} InputChoice
 * @property {string} name
 * @property {string[]} inputs the input of each member, in the order of the members
 */

/**
 * If there are many inputs, leaves out variants such as input1_hdmi when input1 is listed too,
 * unless the site has given the variant a label.
 * @param {Capabilities} capabilities
 */
function mainInputs({ inputs, input_labels }) {
    if (inputs.length <= INPUTS_MAX) return inputs;
    return inputs.filter(
        (input) => input in input_labels || !inputs.some((other) => input.startsWith(`${other}_`)),
    );
}

/**
 * Returns the site's label for an input if all projectors that label it agree, and otherwise the
 * input's own name.
 * @param {Capabilities[]} allCapabilities
 * @param {string} input
 */
function sharedName(allCapabilities, input) {
    const names = allCapabilities.map(({ input_labels }) => inputTitle(input_labels, input));
    return commonValue(names.filter((name) => name !== title(input))) || title(input);
}

/**
 * Returns the inputs that all of the projectors have, in the order of the first. Inputs with the
 * same label belong together, in any letter case. Those that are left are matched by their ids.
 * @param {Capabilities[]} allCapabilities
 * @returns {InputChoice[]}
 */
export function inputChoices(allCapabilities) {
    const offered = allCapabilities.map(mainInputs);
    /** @type {(member: number, input: string) => string} */
    const nameOf = (member, input) => inputTitle(allCapabilities[member].input_labels, input);
    const [first = []] = offered;
    const byLabel = first.map((input) => {
        const name = nameOf(0, input);
        const inputs = offered.flatMap((own, i) => {
            const alike = own.filter(
                (each) => nameOf(i, each).toLowerCase() === name.toLowerCase(),
            );
            return alike.includes(input) ? input : alike.slice(0, 1);
        });
        return inputs.length === offered.length ? { name, inputs } : null;
    });
    return first.flatMap((input, position) => {
        const isLeft = offered.every(
            (own, i) =>
                own.includes(input) && !byLabel.some((taken) => taken && taken.inputs[i] === input),
        );
        const byId = { name: sharedName(allCapabilities, input), inputs: offered.map(() => input) };
        return byLabel[position] || (isLeft ? byId : []);
    });
}

/**
 * Returns the projector's current input, as input1_hdmi rather than input1 if `inputs` lists that
 * variant.
 * @param {Projector} projector
 * @param {string[]} inputs
 */
export function shownInput({ input, source }, inputs) {
    return inputs.includes(`${input}_${source}`) ? `${input}_${source}` : input;
}

/** @param {Projector} projector */
function showsPicture(projector) {
    return isAnswering(projector) && (projector.power === "on" || projector.power === "unknown");
}

/**
 * Says which member is on which input if they differ, since no key is lit then. Otherwise returns "".
 * @param {Projector[]} members
 * @param {Capabilities[]} allCapabilities
 */
export function differentInputsText(members, allCapabilities) {
    const choices = inputChoices(allCapabilities);
    const names = members.map((member, i) => {
        const offered = choices.map(({ inputs }) => inputs[i]);
        const input = showsPicture(member) && shownInput(member, offered);
        if (!input) return "";
        const choice = choices[offered.indexOf(input)];
        return choice ? choice.name : inputTitle(allCapabilities[i].input_labels, input);
    });
    const parts = [...new Set(names.filter(Boolean))].map(
        (name) => `${namesText(members.filter((_, i) => names[i] === name))} on ${name}`,
    );
    return parts.length > 1 ? `The projectors are on different inputs: ${parts.join("; ")}.` : "";
}

/**
 * Whether a member shows a picture, and all that do so show this input.
 * @param {Subject} subject
 * @param {InputChoice} choice
 * @param {InputChoice[]} choices all that the subject has
 */
function isShowing({ members }, choice, choices) {
    const verdicts = members.flatMap((member, i) => {
        if (!showsPicture(member)) return [];
        const offered = choices.map(({ inputs }) => inputs[i]);
        return shownInput(member, offered) === choice.inputs[i];
    });
    return commonValue(verdicts) === true;
}

/**
 * @param {Subject} subject
 * @param {InputChoice} choice
 */
function isWanted({ members }, choice) {
    return members.some(({ target }, i) => target.input === choice.inputs[i]);
}

/**
 * Whether Freeze must be written to be sure of a running picture. That is not done needlessly,
 * since a projector that has no signal may refuse it.
 * @param {Projector} projector
 * @param {Capabilities} capabilities
 */
function mayBeFrozen({ power, freeze, target }, { controls }) {
    if (!("freeze" in controls) || !controls.freeze.write) return false;
    return Boolean(freeze || target.freeze) || (power === "on" && !controls.freeze.read);
}

/**
 * Selects the input. That also switches on the members that are off, and ends Freeze, since the key
 * would otherwise be lit over the old picture.
 * @param {Subject} subject
 * @param {Capabilities[]} allCapabilities
 * @param {InputChoice} choice
 * @param {{endsBlank?: boolean}} [options]
 */
export async function chooseInput(subject, allCapabilities, choice, { endsBlank = false } = {}) {
    const { members } = subject;
    /** @param {Projector} member */
    const capabilitiesOf = (member) => allCapabilities[members.indexOf(member)];
    const switchesOn = endsBlank || !members.every(isOnOrStarting);
    // A key that only flips Freeze is pressed first, since the switch may end Freeze by itself.
    const isUnfrozen = await send(subject, (member) =>
        "freeze" in capabilitiesOf(member).controls
            ? {}
            : toggleChanges(member, capabilitiesOf(member), "freeze", false),
    );
    // A tap that has been reported as dropped must not go on to switch the input.
    const isDropped = commandsFor(members).some(
        ({ topics, failure }) => topics.includes("freeze_toggle") && failure && isCutOff(failure),
    );
    if (!isUnfrozen && isDropped) return false;
    return command(subject, choice.name, (member) => {
        const capabilities = capabilitiesOf(member);
        return {
            ...(switchesOn && { power: { value: "on" } }),
            input: { value: choice.inputs[members.indexOf(member)] },
            ...(mayBeFrozen(member, capabilities) && { freeze: { value: false } }),
            ...(endsBlank && toggleChanges(member, capabilities, "video_mute", false)),
        };
    });
}

/**
 * Returns a key for each input. A key blinks while its input is pending, and is lit while it shows.
 * @param {Subject} subject
 * @param {Capabilities[]} allCapabilities
 * @param {AbortSignal} signal
 * @param {Parameters<typeof chooseInput>[3]} [options]
 */
export function inputKeys(subject, allCapabilities, signal, options) {
    const choices = inputChoices(allCapabilities);
    return choices.map((choice) => {
        const onclick = () => chooseInput(subject, allCapabilities, choice, options);
        const key = button(
            { disabled: !subject.box.mayWrite(), onclick },
            icon("input"),
            html("span", {}, choice.name),
        );
        subscribe(subject.members, signal, () => {
            set(key, { "aria-pressed": isShowing(subject, choice, choices) });
            key.classList.toggle("wanted", isWanted(subject, choice));
        });
        return key;
    });
}
