/* The overview's Scenes view: a key for each scene, beside the schedules and calendars. */
import { home } from "./box.js";
import { makeSceneKey } from "./commands.js";
import { button, html, section } from "./dom.js";
import { count } from "./format.js";
import { scheduleSections } from "./schedules.js";

/**
 * @param {Scene} scene
 * @param {AbortSignal} signal
 */
function sceneRow(scene, signal) {
    const key = button({ "aria-label": `Run ${scene.name}`, disabled: !home.mayWrite() }, "Run");
    const size = html("p", {}, count(Object.keys(scene.set).length, "projector"));
    makeSceneKey(key, scene, signal);
    return html("li", {}, html("div", { class: "about" }, html("h3", {}, scene.name), size), key);
}

/** @param {AbortSignal} signal */
export function scenesView(signal) {
    const rows = home.scenes.map((scene) => sceneRow(scene, signal));
    const list =
        rows.length > 0
            ? html("ul", { class: "rows" }, ...rows)
            : html("p", { class: "notice" }, "None are configured.");
    return html("div", { class: "boxes" }, section("Scenes", list), ...scheduleSections(signal));
}
