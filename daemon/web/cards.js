/* The overview's cards, for a projector and for a group. */
import { capabilitiesOf, subjectOf, subscribe } from "./box.js";
import { CONFIRM_THRESHOLD, switchPower } from "./commands.js";
import { button, fill, html, setText } from "./dom.js";
import { hoursText, temperatureText } from "./format.js";
import { icon } from "./icons.js";
import { linkTo } from "./links.js";
import { inputMenu, powerButton } from "./power_input.js";
import {
    activityLine,
    conditionBadge,
    needsAttention,
    oldestLamp,
    problemList,
    worstSensor,
} from "./status.js";
import { sleep } from "./timing.js";
import { TOGGLE_NAMES, toggleButton } from "./toggles.js";
import { watchVisibility } from "./visibility.js";

const RETRY_DELAY = 3000;

/**
 * The input menu and the toggles. The row is filled only when it nears the screen, so that a large
 * site does not fetch the capabilities of hundreds of projectors at once.
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
export function quickControls(subject, signal) {
    const row = html("div", { class: "quick" });
    let started = false;
    async function load() {
        const allCapabilities = await Promise.all(subject.members.map(capabilitiesOf)).catch(
            () => null,
        );
        if (signal.aborted) return;
        if (!allCapabilities) return void sleep(RETRY_DELAY, signal).then(load);
        const toggles = TOGGLE_NAMES.map((name) =>
            toggleButton(subject, allCapabilities, name, signal),
        );
        fill(row, inputMenu(subject, allCapabilities, signal), ...toggles);
    }
    /** @param {boolean} isNear */
    function loadOnce(isNear) {
        if (isNear && !started) load();
        started ||= isNear;
    }
    watchVisibility(row, signal, loadOnce, "50%");
    return row;
}

/**
 * Shows the oldest lamp, the sensor in the worst state, and whether there is a signal.
 * @param {Projector} projector
 */
function gauges(projector) {
    const { lamps, temperatures, signal, power } = projector;
    const lamp = oldestLamp(projector);
    const sensor = worstSensor(projector);
    return [
        lamp &&
            html(
                "span",
                { title: `Lamp hours: ${lamps.map(hoursText).join(", ")}` },
                icon("lamp"),
                hoursText(lamp),
            ),
        sensor &&
            html(
                "span",
                { title: temperatures.map(temperatureText).join(", "), "data-state": sensor.state },
                icon("temperature"),
                temperatureText(sensor),
            ),
        power === "on" &&
            signal !== null &&
            html(
                "span",
                { "data-state": signal ? "ok" : "warning" },
                icon("input"),
                signal ? "Signal" : "No signal",
            ),
    ];
}

/**
 * @param {Projector} projector
 * @param {AbortSignal} signal
 */
export function projectorCard(projector, signal) {
    const subject = subjectOf(projector);
    const name = html("h2", {}, html("a", { href: linkTo(projector) }, projector.name));
    const model = html("p", { class: "model" }, projector.box.models.get(projector.model));
    const readings = html("div", { class: "gauges" });
    const card = html(
        "article",
        { class: "card", "data-projector": projector.id, "aria-label": projector.name },
        html(
            "header",
            {},
            html(
                "div",
                {},
                name,
                html("div", { class: "state" }, conditionBadge(subject, signal), model),
            ),
            powerButton(subject, signal),
        ),
        quickControls(subject, signal),
        problemList(projector, signal),
        html("footer", {}, activityLine(subject, signal), readings),
    );
    subscribe([projector], signal, () => {
        fill(readings, ...gauges(projector));
        card.classList.toggle("troubled", needsAttention(projector));
    });
    return card;
}

/** @param {Subject} group */
export function groupPower(group) {
    const keys = [true, false].map((on) =>
        button(
            { disabled: !group.box.mayWrite(), onclick: () => switchPower(group, on) },
            on ? "All on" : "All off",
        ),
    );
    return html("div", { class: "segments" }, ...keys);
}

/**
 * A group's card does not list its members, so it stays small. They are on the group's page.
 * @param {Subject} group
 * @param {AbortSignal} signal
 */
export function groupCard(group, signal) {
    const { id, name, members } = group;
    const size = html("p", { class: "model" }, `Group of ${members.length}`);
    const trouble = html("p", { class: "problem" });
    subscribe(members, signal, () => {
        const troubled = members.filter(needsAttention).length;
        setText(
            trouble,
            troubled ? `${troubled} ${troubled === 1 ? "needs" : "need"} attention` : "",
        );
    });
    return html(
        "article",
        { class: "card group", "data-group": id, "aria-label": name },
        html(
            "header",
            {},
            html(
                "div",
                {},
                html("h2", {}, html("a", { href: linkTo(group) }, name)),
                html("div", { class: "state" }, conditionBadge(group, signal), size),
            ),
            groupPower(group),
        ),
        members.length <= CONFIRM_THRESHOLD && quickControls(group, signal),
        html("footer", {}, activityLine(group, signal), trouble),
    );
}
