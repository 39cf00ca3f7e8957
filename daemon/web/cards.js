/* The overview's cards, for a projector and for a group. */
import { FEW, switchPower } from "./commands.js";
import { button, fill, html, setText } from "./dom.js";
import { icon } from "./icons.js";
import { linkTo } from "./links.js";
import { catalogOf, mayWrite, site, subjectOf, watch } from "./site.js";
import {
    activityLine,
    conditionBadge,
    needsAttention,
    oldestLamp,
    problemList,
    worstSensor,
} from "./status.js";
import { inputMenu, powerButton } from "./switches.js";
import { sleep } from "./timing.js";
import { toggleButton, togglesOf } from "./toggles.js";
import { watchVisibility } from "./visibility.js";
import { hoursText, temperatureText } from "./words.js";

const RETRY_PAUSE = 3000;

/**
 * Filled once it is on screen, so that a campus does not load hundreds of catalogs at once.
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
export function quickControls(subject, signal) {
    const row = html("div", { class: "quick" });
    let started = false;
    async function load() {
        const catalogs = await Promise.all(subject.members.map(catalogOf)).catch(() => null);
        if (signal.aborted) return;
        if (!catalogs) return void sleep(RETRY_PAUSE, signal).then(load);
        const toggles = togglesOf(catalogs).map((name) => toggleButton(subject, name, signal));
        fill(row, inputMenu(subject, catalogs, signal), ...toggles);
    }
    watchVisibility(row, signal, (visible) => {
        if (visible && !started) load();
        started ||= visible;
    });
    return row;
}

/**
 * The oldest lamp, and the sensor that gives most cause for concern.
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
    const model = html("p", { class: "model" }, site.models.get(projector.model));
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
    watch([projector], signal, () => {
        fill(readings, ...gauges(projector));
        card.classList.toggle("troubled", needsAttention(projector));
    });
    return card;
}

/** @param {Subject} group */
export function groupPower(group) {
    const keys = [true, false].map((on) =>
        button(
            { disabled: !mayWrite(), onclick: () => switchPower(group, on) },
            on ? "All on" : "All off",
        ),
    );
    return html("div", { class: "segments" }, ...keys);
}

/**
 * It is no larger for many members; those are on the group's page.
 * @param {Subject} group
 * @param {AbortSignal} signal
 */
export function groupCard(group, signal) {
    const { id, name, members } = group;
    const size = html("p", { class: "model" }, `Group of ${members.length}`);
    const trouble = html("p", { class: "problem" });
    watch(members, signal, () => {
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
        members.length <= FEW && quickControls(group, signal),
        html("footer", {}, activityLine(group, signal), trouble),
    );
}
