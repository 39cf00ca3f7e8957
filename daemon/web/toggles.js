/* The keys for Blank, Freeze and Mute, for a projector or a group alike.
 * What is wanted blinks; only what the projector has confirmed is lit. */
import { command } from "./commands.js";
import { button, html, set } from "./dom.js";
import { icon } from "./icons.js";
import { common, isAwake, mayWrite, watch } from "./site.js";

/** @type {Record<Toggle, string>} */
export const TOGGLES = { video_mute: "Blank", freeze: "Freeze", audio_mute: "Mute" };

/**
 * @param {Projector[]} awake
 * @param {Toggle} name
 */
function remarkOn(awake, name) {
    if (awake.some((each) => each[name] === null)) return "not known";
    if (awake.some((each) => each[name] !== awake[0][name])) return "on some only";
    const assumed = awake.some((each) => each.assumed.includes(name));
    return assumed ? "as last sent; the projector cannot report it" : "";
}

/**
 * @param {Subject} subject whose members that are off are left alone
 * @param {Toggle} name
 * @param {AbortSignal} signal
 */
export function toggleButton(subject, name, signal) {
    const { members } = subject;
    const label = TOGGLES[name];
    function onclick() {
        const coming = members
            .filter(isAwake)
            .map((each) => (name in each.target ? each.target : each)[name]);
        const orders = { [name]: { value: !common(coming) } };
        command(subject, label, (member) => (isAwake(member) ? orders : {}));
    }
    const key = button(
        { class: "toggle", "data-toggle": true, "aria-label": label, onclick },
        icon(name),
        html("span", {}, label),
    );
    watch(members, signal, () => {
        const awake = members.filter(isAwake);
        const value = awake.length > 0 && common(awake.map((each) => each[name]));
        const remark = remarkOn(awake, name);
        set(key, {
            "aria-pressed": value === null ? "mixed" : value,
            title: remark ? `${label}, ${remark}` : label,
            disabled: !mayWrite() || awake.length === 0,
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
 * @param {Catalog[]} catalogs
 */
export function togglesOf(catalogs) {
    const names = /** @type {Toggle[]} */ (Object.keys(TOGGLES));
    return names.filter((name) =>
        catalogs.every(({ controls }) => name in controls && controls[name].write),
    );
}
