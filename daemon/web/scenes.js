/* The overview's Scenes view: a key for each scene, and when the schedules run. */
import { home } from "./box.js";
import { runScene } from "./commands.js";
import { box, button, fill, html } from "./dom.js";
import { count } from "./format.js";
import { repeat } from "./timing.js";

const SCHEDULES_INTERVAL = 10_000;

/** @param {string} time */
function timeText(time) {
    return new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
}

/**
 * @param {string} name
 * @param {string} about
 * @param {HTMLElement} beside
 */
function row(name, about, beside) {
    return html(
        "li",
        {},
        html("div", { class: "about" }, html("h3", {}, name), html("p", {}, about)),
        beside,
    );
}

/** @param {HTMLElement[]} rows */
function listOf(rows) {
    return rows.length > 0
        ? html("ul", { class: "rows" }, ...rows)
        : html("p", { class: "notice" }, "None are configured.");
}

/** @param {Scene} scene */
function sceneRow(scene) {
    async function onclick() {
        key.classList.add("wanted");
        await runScene(home, scene);
        key.classList.remove("wanted");
    }
    const key = button(
        { "aria-label": `Run ${scene.name}`, disabled: !home.mayWrite(), onclick },
        "Run",
    );
    return row(scene.name, count(Object.keys(scene.set).length, "projector"), key);
}

/** @param {Schedule} schedule */
function scheduleRow({ id, at, days, dates, next, last }) {
    const state = last && ["failed", "missed"].includes(last.state) ? "critical" : null;
    const runs = html(
        "div",
        { class: "hint" },
        html("p", {}, next ? `Next: ${timeText(next)}` : "No next run"),
        last && html("p", { "data-state": state }, `Last: ${timeText(last.at)}, ${last.state}`),
    );
    const weekdays = days.length === 7 ? "every day" : days.join(" ");
    return row(id, [at, weekdays, ...(dates ?? [])].join(", "), runs);
}

/** @param {AbortSignal} signal */
export function scenesView(signal) {
    const schedules = html("div");
    repeat(SCHEDULES_INTERVAL, signal, () =>
        home.api.get("schedules").then(
            (answer) => fill(schedules, listOf(answer.schedules.map(scheduleRow))),
            () => {}, // The banner reports a lost connection, and the next poll tries again.
        ),
    );
    return html(
        "div",
        { class: "boxes" },
        box("Scenes", listOf(home.scenes.map(sceneRow))),
        box("Schedules", schedules),
    );
}
