/* The room page: the few large keys that a lecturer needs, for a projector or a group. */
import { acceptsActions, capabilitiesOf, subscribe } from "./box.js";
import { command, runScene, switchPower } from "./commands.js";
import { expireAlerts } from "./dialogs.js";
import { button, fill, html, set } from "./dom.js";
import { icon } from "./icons.js";
import { inputName, selectableInputs, shownInput } from "./inputs.js";
import { helpNotice } from "./room_help.js";
import { linkToList } from "./room_list.js";
import { autoOffNotice, explainPlainly, roomProblems, roomStatus } from "./room_status.js";
import { repeat, sleep } from "./timing.js";
import { toggleButton, togglesOf } from "./toggles.js";

const RETRY_DELAY = 3000;
/**
 * Alerts expire, so that a lecturer does not find the failures of the previous lecture. A
 * lasting problem has its own notice.
 */
const ALERT_LIFETIME = 60000;
const ALERT_CHECK_INTERVAL = 1000;

/**
 * @typedef {object} Room
 * @property {Subject} subject
 * @property {Capabilities[]} allCapabilities in the order of its members
 * @property {AbortSignal} signal
 */

/**
 * @param {Room} room
 * @param {Projector} member
 * @param {string} name
 * @param {ControlWrite} [change]
 */
function supportsWrite({ subject, allCapabilities }, member, name, change = {}) {
    const control = allCapabilities[subject.members.indexOf(member)].controls[name];
    return Boolean(control) && control.room && (change.step ? control.step : control.write);
}

/**
 * @param {string} title
 * @param {(HTMLElement | null)[]} keys
 */
function keyRow(title, keys) {
    const heading = html("h2", {}, title);
    return (
        keys.some(Boolean) &&
        html("section", {}, heading, html("div", { class: "room-keys" }, ...keys))
    );
}

/**
 * @param {Subject} subject
 * @param {boolean} on
 * @param {AbortSignal} signal
 */
function powerKey(subject, on, signal) {
    const { members } = subject;
    const word = on ? "on" : "off";
    const onclick = () => switchPower(subject, on);
    const key = button(
        { class: word, disabled: !subject.box.mayWrite(), onclick },
        icon("power"),
        on ? "On" : "Off",
    );
    subscribe(members, signal, () => {
        set(key, { "aria-pressed": members.every((each) => each.online && each.power === word) });
        key.classList.toggle(
            "wanted",
            members.some(({ target }) => target.power === word),
        );
    });
    return key;
}

/**
 * Whoever chooses an input wants to see it, so these keys also switch the projector on and end
 * Blank.
 * @param {Room} room
 */
function inputKeys(room) {
    const { subject, allCapabilities, signal } = room;
    const inputs = selectableInputs(allCapabilities);
    return inputs.map((input) => {
        const name = inputName(allCapabilities, input);
        const onclick = () =>
            command(subject, name, (member) => ({
                power: { value: "on" },
                input: { value: input },
                ...(supportsWrite(room, member, "video_mute") && { video_mute: { value: false } }),
            }));
        const key = button(
            { disabled: !subject.box.mayWrite(), onclick },
            icon("input"),
            html("span", {}, name),
        );
        subscribe(subject.members, signal, () => {
            const lit = subject.members.filter(acceptsActions);
            const shown = lit.length > 0 && lit.every((each) => shownInput(each, inputs) === input);
            set(key, { "aria-pressed": shown });
            key.classList.toggle(
                "wanted",
                subject.members.some(({ target }) => target.input === input),
            );
        });
        return key;
    });
}

/**
 * Keys for the scenes that affect only this room's projectors, or can be run for them alone.
 * @param {Room} room
 */
function sceneKeys({ subject }) {
    const ids = subject.members.map(({ id }) => id);
    const scenes = subject.box.scenes.filter((scene) =>
        scene.per_room
            ? ids.some((id) => Object.keys(scene.set).includes(id))
            : Object.keys(scene.set).every((id) => ids.includes(id)),
    );
    return scenes.map((scene) => {
        async function onclick() {
            key.classList.add("wanted");
            await runScene(
                subject.box,
                scene,
                explainPlainly,
                scene.per_room ? subject : undefined,
            );
            key.classList.remove("wanted");
        }
        const key = button(
            { disabled: !subject.box.mayWrite(), onclick },
            icon("scene"),
            html("span", {}, scene.name),
        );
        return key;
    });
}

/**
 * A key that acts on the members that are on. Each member gets the first of `choices` that its
 * model supports.
 * @param {Room} room
 * @param {import("./icons.js").IconName} symbol
 * @param {string} label
 * @param {ControlWrites} choices
 */
function actionKey(room, symbol, label, choices) {
    /** @param {Projector} member */
    const choiceOf = (member) =>
        Object.keys(choices).find((name) => supportsWrite(room, member, name, choices[name]));
    const capable = room.subject.members.filter(choiceOf);
    if (capable.length === 0) return null;
    const onclick = () =>
        command(room.subject, label, (member) => {
            const name = acceptsActions(member) && choiceOf(member);
            return name ? { [name]: choices[name] } : {};
        });
    const toggles = Object.keys(choices).some((name) => name.endsWith("_toggle"));
    const key = button({ "data-toggle": toggles, onclick }, icon(symbol), html("span", {}, label));
    subscribe(
        capable,
        room.signal,
        () => (key.disabled = !room.subject.box.mayWrite() || !capable.some(acceptsActions)),
    );
    return key;
}

/**
 * A toggle key for the members that have this control, or null if no member has it.
 * @param {Room} room
 * @param {Toggle} name
 */
function toggleKey({ subject, allCapabilities, signal }, name) {
    const members = subject.members.filter((_, i) =>
        togglesOf([allCapabilities[i]]).includes(name),
    );
    const path = members.length === subject.members.length ? subject.path : "";
    return members.length > 0 ? toggleButton({ ...subject, path, members }, name, signal) : null;
}

/** @param {Room} room */
function keyRows(room) {
    const picture = keyRow("Picture", [
        toggleKey(room, "video_mute"),
        toggleKey(room, "freeze") || actionKey(room, "freeze", "Freeze", { freeze_toggle: {} }),
    ]);
    const sound = keyRow("Sound", [
        actionKey(room, "minus", "Quieter", { volume_down: {}, volume: { step: -1 } }),
        actionKey(room, "plus", "Louder", { volume_up: {}, volume: { step: 1 } }),
        toggleKey(room, "audio_mute"),
    ]);
    return [
        keyRow("Show", inputKeys(room)),
        keyRow("Scenes", sceneKeys(room)),
        html("div", { class: "room-pair" }, picture, sound),
    ];
}

/**
 * Retries until it succeeds, because nobody is there to reload a wall tablet.
 * @param {HTMLElement} element
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
async function loadKeys(element, subject, signal) {
    while (!signal.aborted) {
        const allCapabilities = await Promise.all(subject.members.map(capabilitiesOf)).catch(
            () => null,
        );
        if (allCapabilities) return fill(element, ...keyRows({ subject, allCapabilities, signal }));
        fill(element, html("p", {}, "Loading the other keys…"));
        await sleep(RETRY_DELAY, signal);
    }
}

/**
 * @param {Subject} room
 * @param {AbortSignal} signal
 * @returns {Page}
 */
export function roomPage(room, signal) {
    const subject = { ...room, explain: explainPlainly };
    const keys = html("div");
    const element = html(
        "div",
        { class: "room" },
        html(
            "header",
            {},
            html(
                "div",
                {},
                html("h1", { tabindex: -1 }, subject.name),
                roomStatus(subject, signal),
                linkToList(),
            ),
            html(
                "div",
                { class: "room-keys" },
                powerKey(subject, true, signal),
                powerKey(subject, false, signal),
            ),
        ),
        roomProblems(subject, signal),
        keys,
        helpNotice(subject, signal),
        autoOffNotice(subject, signal),
    );
    // A long press would open the browser's context menu, through which a user could leave the
    // page.
    element.addEventListener("contextmenu", (event) => event.preventDefault());
    loadKeys(keys, subject, signal);
    repeat(ALERT_CHECK_INTERVAL, signal, async () => expireAlerts(ALERT_LIFETIME));
    return { title: subject.name, element, kind: "room" };
}
