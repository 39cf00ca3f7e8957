/* Finds the room that a token is for, or lets people choose one. */
import { home, subjectOf } from "./box.js";
import { CONFIRM_THRESHOLD } from "./commands.js";
import { html } from "./dom.js";
import { linkToRoom } from "./links.js";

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
 * @param {string} title
 * @param {string} remark
 * @param {Page["kind"]} kind
 * @returns {Page}
 */
export function roomList(title, remark, kind) {
    const links = allRooms().map((room) =>
        html("li", {}, html("a", { href: linkToRoom(room) }, room.name)),
    );
    const element = html(
        "div",
        { class: "room-list" },
        html("h1", { tabindex: -1 }, title),
        remark && html("p", {}, remark),
        html("ul", {}, ...links),
    );
    wasListed = true;
    return { title, element, kind };
}
