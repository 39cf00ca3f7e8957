/* Which inputs people are offered, and what they are called. */
import { inputTitle, title } from "./format.js";
import { commonValue } from "./site.js";

const INPUTS_MAX = 8;

/**
 * A long list loses the likes of input1_hdmi beside input1, unless the site has given them a name.
 * @param {Capabilities} capabilities
 */
function mainInputs({ inputs, input_labels }) {
    if (inputs.length <= INPUTS_MAX) return inputs;
    return inputs.filter(
        (input) => input in input_labels || !inputs.some((other) => input.startsWith(`${other}_`)),
    );
}

/**
 * Those that all of the projectors offer.
 * @param {Capabilities[]} allCapabilities
 */
export function selectableInputs(allCapabilities) {
    const [first = [], ...others] = allCapabilities.map(mainInputs);
    return first.filter((input) => others.every((inputs) => inputs.includes(input)));
}

/**
 * The site's label, if the projectors that have one agree on it.
 * @param {Capabilities[]} allCapabilities
 * @param {string} input
 */
export function inputName(allCapabilities, input) {
    const names = allCapabilities.map(({ input_labels }) => inputTitle(input_labels, input));
    return commonValue(names.filter((name) => name !== title(input))) || title(input);
}

/**
 * The most exact of the inputs that it is showing.
 * @param {Projector} projector
 * @param {string[]} inputs
 */
export function shownInput({ input, source }, inputs) {
    return inputs.includes(`${input}_${source}`) ? `${input}_${source}` : input;
}
