/* The room page: the few large keys that a lecturer needs, for a projector or a group.
 * Whatever comes and goes is shown below the keys, so that no key is ever moved or covered. */
import { acceptsActions, capabilitiesOf, isAnswering, subscribe } from "./box.js";
import { command, makeSceneKey, switchPower } from "./commands.js";
import { button, fill, html, set, setText } from "./dom.js";
import { icon } from "./icons.js";
import { differentInputsText, inputKeys } from "./inputs.js";
import { linkToList } from "./room_list.js";
import { roomMessages } from "./room_messages.js";
import { roomStatus } from "./room_status.js";
import { sleep } from "./timing.js";
import { toggleButton } from "./toggles.js";

const RETRY_DELAY = 3000;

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
 * @param {ControlWrite} change
 */
function supportsWrite({ subject, allCapabilities }, member, name, change) {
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
        const pressed = members.every((each) => isAnswering(each) && each.power === word);
        set(key, { "aria-pressed": pressed });
        key.classList.toggle(
            "assumed",
            members.some(({ assumed }) => assumed.includes("power")),
        );
        key.classList.toggle(
            "wanted",
            members.some(({ target }) => target.power === word),
        );
    });
    return key;
}

/**
 * Keys for the scenes that affect only this room's projectors, or can be run for them alone.
 * @param {Room} room
 */
function sceneKeys({ subject, signal }) {
    const ids = subject.members.map(({ id }) => id);
    const scenes = subject.box.scenes.filter((scene) =>
        scene.per_room
            ? ids.some((id) => Object.keys(scene.set).includes(id))
            : Object.keys(scene.set).every((id) => ids.includes(id)),
    );
    return scenes.map((scene) => {
        const key = button(
            { class: "scene", disabled: !subject.box.mayWrite() },
            icon("scene"),
            html("span", {}, scene.name),
        );
        makeSceneKey(key, scene, signal, subject);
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
    const key = button({ onclick }, icon(symbol), html("span", {}, label));
    subscribe(
        capable,
        room.signal,
        () => (key.disabled = !room.subject.box.mayWrite() || !capable.some(acceptsActions)),
    );
    return key;
}

/** @param {Room} room */
function keyRows(room) {
    /** @param {Toggle} name */
    const toggleKey = (name) => toggleButton(room.subject, room.allCapabilities, name, room.signal);
    const picture = keyRow("Picture", [toggleKey("video_mute"), toggleKey("freeze")]);
    const sound = keyRow("Sound", [
        actionKey(room, "minus", "Quieter", { volume_down: {}, volume: { step: -1 } }),
        actionKey(room, "plus", "Louder", { volume_up: {}, volume: { step: 1 } }),
        toggleKey("audio_mute"),
    ]);
    // Whoever chooses an input here wants to see it, so these keys also end Blank.
    const inputs = inputKeys(room.subject, room.allCapabilities, room.signal, { endsBlank: true });
    return [
        keyRow("Show", inputs),
        keyRow("Scenes", sceneKeys(room)),
        html("div", { class: "room-pair" }, picture, sound),
    ];
}

/**
 * Retries until it succeeds, because nobody is there to reload a wall tablet.
 * @param {HTMLElement} element
 * @param {HTMLElement} remark says why no input key is lit
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
async function loadKeys(element, remark, subject, signal) {
    while (!signal.aborted) {
        const allCapabilities = await Promise.all(subject.members.map(capabilitiesOf)).catch(
            () => null,
        );
        if (allCapabilities) {
            subscribe(subject.members, signal, () =>
                setText(remark, differentInputsText(subject.members, allCapabilities)),
            );
            return fill(element, ...keyRows({ subject, allCapabilities, signal }));
        }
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
    const subject = { ...room, room: room.id };
    const keys = html("div");
    const inputRemark = html("p", { class: "room-remark", role: "status" });
    const header = html(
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
    );
    // A role that cannot press the keys must still be able to scroll them from a keyboard.
    const tabindex = subject.box.mayWrite() ? null : 0;
    const element = html(
        "div",
        { class: "room" },
        html("div", { class: "room-controls", tabindex }, header, keys),
        roomMessages(subject, inputRemark, signal),
    );
    // A long press would open the browser's context menu, through which a user could leave the
    // page.
    element.addEventListener("contextmenu", (event) => event.preventDefault());
    loadKeys(keys, inputRemark, subject, signal);
    return { title: subject.name, element, kind: "room", room: room.id };
}
