/* The keys for Blank, Freeze and Mute, for a projector or a group. A key blinks while its value
 * is pending, and is lit only once the projector has confirmed the value. */
import { commonValue, isOnOrStarting, subscribe } from "./box.js";
import { command } from "./commands.js";
import { button, html, set } from "./dom.js";
import { icon } from "./icons.js";

/** @type {Record<Toggle, string>} */
export const TOGGLES = { video_mute: "Blank", freeze: "Freeze", audio_mute: "Mute" };

/**
 * @param {Projector[]} awake
 * @param {Toggle} name
 */
function tooltipDetail(awake, name) {
    if (awake.some((each) => each[name] === null)) return "not known";
    if (awake.some((each) => each[name] !== awake[0][name])) return "on some only";
    const assumed = awake.some((each) => each.assumed.includes(name));
    return assumed ? "as last sent; the projector cannot report it" : "";
}

/**
 * @param {Subject} subject members that are off are not written to
 * @param {Toggle} name
 * @param {AbortSignal} signal
 */
export function toggleButton(subject, name, signal) {
    const { members } = subject;
    const label = TOGGLES[name];
    function onclick() {
        const expected = members
            .filter(isOnOrStarting)
            .map((each) => (name in each.target ? each.target : each)[name]);
        const changes = { [name]: { value: !commonValue(expected) } };
        command(subject, label, (member) => (isOnOrStarting(member) ? changes : {}));
    }
    const key = button(
        { class: "toggle", "data-toggle": true, "aria-label": label, onclick },
        icon(name),
        html("span", {}, label),
    );
    subscribe(members, signal, () => {
        const awake = members.filter(isOnOrStarting);
        const value = awake.length > 0 && commonValue(awake.map((each) => each[name]));
        const detail = tooltipDetail(awake, name);
        set(key, {
            "aria-pressed": value === null ? "mixed" : value,
            title: detail ? `${label}, ${detail}` : label,
            disabled: !subject.box.mayWrite() || awake.length === 0,
        });
        key.classList.toggle(
            "assumed",
            awake.some((each) => each.assumed.includes(name)),
        );
        key.classList.toggle(
            "wanted",
            members.some(({ target }) => name in target),
        );
    });
    return key;
}

/**
 * The toggles that all of the models have.
 * @param {Capabilities[]} allCapabilities
 */
export function togglesOf(allCapabilities) {
    const names = /** @type {Toggle[]} */ (Object.keys(TOGGLES));
    return names.filter((name) =>
        allCapabilities.every(({ controls }) => name in controls && controls[name].write),
    );
}
