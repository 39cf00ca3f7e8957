/* The keys for Blank, Freeze and Mute, for a projector or a group. A key blinks while its value
 * is pending, and says in words if that value is not certain. */
import { commonValue, isOnOrStarting, isSilent, subscribe } from "./box.js";
import { command } from "./commands.js";
import { button, html, set } from "./dom.js";
import { icon } from "./icons.js";

/** @type {Record<Toggle, string>} */
export const TOGGLES = { video_mute: "Blank", freeze: "Freeze", audio_mute: "Mute" };
export const TOGGLE_NAMES = /** @type {Toggle[]} */ (Object.keys(TOGGLES));

/**
 * Returns the control that sets the value, or else the action that flips it, if the model has one.
 * @param {Capabilities} capabilities
 * @param {Toggle} name
 */
function controlFor({ controls }, name) {
    return [name, `${name}_toggle`].find((each) => each in controls && controls[each].write);
}

/**
 * Returns what to write so that the projector has this value, which may be nothing.
 * @param {Projector} projector
 * @param {Capabilities} capabilities
 * @param {Toggle} name
 * @param {boolean} value
 * @returns {ControlWrites}
 */
export function toggleChanges(projector, capabilities, name, value) {
    const control = controlFor(capabilities, name);
    if (control === name) return { [name]: { value } };
    return control && Boolean(projector[name]) !== value ? { [control]: {} } : {};
}

/**
 * @param {(boolean | null)[]} values of the members that are on
 * @param {boolean} isAssumed
 */
function noteText(values, isAssumed) {
    if (values.includes(null)) return "not known";
    if (!values.includes(true)) return "";
    return values.includes(false) ? "some only" : isAssumed ? "as last asked" : "";
}

/**
 * Returns a key for the members that have the control, or null if none has it. Members that are
 * off are not written to.
 * @param {Subject} subject
 * @param {Capabilities[]} allCapabilities
 * @param {Toggle} name
 * @param {AbortSignal} signal
 */
export function toggleButton(subject, allCapabilities, name, signal) {
    const members = subject.members.filter((_, i) => controlFor(allCapabilities[i], name));
    if (members.length === 0) return null;
    const label = TOGGLES[name];
    function onclick() {
        const expected = members
            .filter(isOnOrStarting)
            .map((each) => (name in each.target ? each.target : each)[name]);
        const value = !commonValue(expected);
        command(subject, label, (member) => {
            const capabilities = allCapabilities[subject.members.indexOf(member)];
            return isOnOrStarting(member) ? toggleChanges(member, capabilities, name, value) : {};
        });
    }
    const key = button(
        { class: "toggle", "data-toggle": true, "aria-label": label, onclick },
        icon(name),
        html("span", {}, label),
    );
    subscribe(members, signal, () => {
        const awake = members.filter(isOnOrStarting);
        // Until a projector is on, it has no picture to blank, and so nothing that could be unknown.
        const showing = awake.filter(({ power }) => power === "on" || power === "unknown");
        const values = showing.map((each) => (isSilent(each) ? null : each[name]));
        // A member that is offline may be showing a picture too.
        if (values.length > 0 && members.some(({ online }) => !online)) values.push(null);
        const value = values.length > 0 && commonValue(values);
        const isAssumed = showing.some(({ assumed }) => assumed.includes(name));
        const note = noteText(values, isAssumed);
        set(key, {
            "aria-pressed": value === null ? "mixed" : value,
            "data-note": note || null,
            title: note ? `${label}, ${note}` : label,
            disabled: !subject.box.mayWrite() || awake.length === 0,
        });
        key.classList.toggle("assumed", isAssumed);
        // A write that only makes sure, such as "not blanked" during a warm-up, changes nothing.
        key.classList.toggle(
            "wanted",
            members.some(
                (each) => name in each.target && each.target[name] !== Boolean(each[name]),
            ),
        );
    });
    return key;
}
