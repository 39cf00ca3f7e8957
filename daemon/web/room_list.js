/* Finds the room that a token is for, or lets people choose one. */
import { home, subjectOf, subscribe } from "./box.js";
import { CONFIRM_THRESHOLD } from "./commands.js";
import { html, setText } from "./dom.js";
import { linkToRoom } from "./links.js";
import { statusText } from "./room_status.js";
import { throttle } from "./timing.js";

/** A large group's state is worked out at most this often, however many of its members change. */
const RENDER_PAUSE = 250;

/**
 * Whether the list has been shown. A tablet that started on its room's page gets no link to
 * other rooms.
 */
let wasListed = false;

function allRooms() {
    return [...home.groups, ...[...home.projectors.values()].map(subjectOf)];
}

/**
 * If the token sees just one projector, or just the members of one small group, returns that
 * projector or group.
 */
export function homeRoom() {
    const { size } = home.projectors;
    const whole = allRooms().filter(
        ({ members }) => members.length === size && size <= CONFIRM_THRESHOLD,
    );
    return size === 1 ? whole.pop() : whole[0];
}

/** Returns a link back to the list, if the user came from there. */
export function linkToList() {
    return wasListed && html("a", { href: "#/room" }, "Other rooms");
}

/**
 * The page for an unknown room. It has no links, so that the tablet still shows its own room's URL
 * when that room is configured again.
 * @param {string} [id]
 * @returns {Page}
 */
export function missingRoom(id) {
    const title = "This room is not set up";
    const element = html(
        "div",
        { class: "room-list" },
        html("h1", { tabindex: -1 }, title),
        html("p", {}, "Please call for help."),
        html("p", {}, `For the technician: this device sees no projector or group "${id}".`),
    );
    return { title, element, kind: "room" };
}

/**
 * @param {Subject} room
 * @param {AbortSignal} signal
 */
function roomEntry(room, signal) {
    const status = html("p");
    const trouble = html("p", { class: "problem" });
    function render() {
        setText(status, statusText(room.members));
        setText(trouble, room.members.some(({ faults }) => faults.length > 0) ? "Has a fault" : "");
    }
    subscribe(room.members, signal, throttle(RENDER_PAUSE, signal, render));
    return html("li", {}, html("a", { href: linkToRoom(room) }, room.name), status, trouble);
}

/**
 * @param {string} title
 * @param {string} remark
 * @param {Page["kind"]} kind
 * @param {AbortSignal} signal
 * @returns {Page}
 */
export function roomList(title, remark, kind, signal) {
    const element = html(
        "div",
        { class: "room-list" },
        html("h1", { tabindex: -1 }, title),
        remark && html("p", {}, remark),
        html("ul", {}, ...allRooms().map((room) => roomEntry(room, signal))),
    );
    wasListed = true;
    return { title, element, kind };
}
