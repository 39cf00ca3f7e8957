/* Decides which inputs the panel shows, and what they are called. */
import { commonValue } from "./box.js";
import { inputTitle, title } from "./format.js";

const INPUTS_MAX = 8;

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
 * Returns the inputs that all of the projectors have.
 * @param {Capabilities[]} allCapabilities
 */
export function selectableInputs(allCapabilities) {
    const [first = [], ...others] = allCapabilities.map(mainInputs);
    return first.filter((input) => others.every((inputs) => inputs.includes(input)));
}

/**
 * Returns the site's label for an input if all projectors that label it agree, and otherwise the
 * input's own name.
 * @param {Capabilities[]} allCapabilities
 * @param {string} input
 */
export function inputName(allCapabilities, input) {
    const names = allCapabilities.map(({ input_labels }) => inputTitle(input_labels, input));
    return commonValue(names.filter((name) => name !== title(input))) || title(input);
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
