/* A group's page: the keys for all of its members, their table and their hours. */
import { hoursSection } from "./activity.js";
import { groupPower, quickControls } from "./cards.js";
import { html } from "./dom.js";
import { filterBar, rememberedFilter } from "./filters.js";
import { icon } from "./icons.js";
import { linkToRoom } from "./links.js";
import { activityLine, conditionBadge } from "./status.js";
import { FleetTable } from "./table.js";

/**
 * The input menu and the toggles fetch every member's capabilities, so larger groups go without.
 */
const QUICK_CONTROLS_MEMBERS_MAX = 50;

/**
 * @param {Subject} group
 * @param {AbortSignal} signal
 */
export function groupPage(group, signal) {
    const { name, members } = group;
    const table = new FleetTable([group.box], group.id, signal);
    const state = html(
        "div",
        { class: "state" },
        conditionBadge(group, signal),
        html("p", { class: "model" }, `Group of ${members.length}`),
        html("a", { href: linkToRoom(group) }, "Room page"),
        html("a", { href: `#/@report/${group.id}` }, "Report"),
    );
    return html(
        "div",
        { class: "stack" },
        html(
            "header",
            { class: "heading" },
            html("a", { href: "#/", class: "back", "aria-label": "All projectors" }, icon("left")),
            html("div", {}, html("h1", { tabindex: -1 }, name), state),
        ),
        html("div", { class: "floating", role: "status" }, activityLine(group, signal)),
        html(
            "div",
            { class: "box group-keys" },
            groupPower(group),
            members.length <= QUICK_CONTROLS_MEMBERS_MAX && quickControls(group, signal),
        ),
        filterBar(
            { boxes: [group.box], group },
            rememberedFilter(group.id),
            signal,
            (passed, boxes) => table.show(passed, boxes),
        ),
        table.element,
        hoursSection(group, signal),
    );
}
