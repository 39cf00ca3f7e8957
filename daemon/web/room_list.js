/* Finds the room that a token is for, or lets people choose one. */
import { CONFIRM_THRESHOLD } from "./commands.js";
import { html } from "./dom.js";
import { linkToRoom } from "./links.js";
import { site, subjectOf } from "./site.js";

/** A tablet that has started on its room's page must not lead to the others. */
let wasListed = false;

function allRooms() {
    return [...site.groups, ...[...site.projectors.values()].map(subjectOf)];
}

/** The projector or the small group that is all that the token sees, if there is one. */
export function homeRoom() {
    const { size } = site.projectors;
    const whole = allRooms().filter(
        ({ members }) => members.length === size && size <= CONFIRM_THRESHOLD,
    );
    return size === 1 ? whole.pop() : whole[0];
}

/** A way back for those who came from the list. */
export function linkToList() {
    return wasListed && html("a", { href: "#/room" }, "Other rooms");
}

/**
 * It leads to no other room, so that the tablet is still on its own when that comes back.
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
