/* A projector's page: its heading, and one of the tabs. */
import { activityTab } from "./activity.js";
import { failureOf } from "./api.js";
import { backupTab, hasSettingsToSave } from "./backup.js";
import { capabilitiesOf, subjectOf } from "./box.js";
import { button, fill, html } from "./dom.js";
import { title } from "./format.js";
import { healthTab } from "./health.js";
import { icon } from "./icons.js";
import { linkTo, linkToRoom } from "./links.js";
import { powerButton } from "./power_input.js";
import { remoteTab } from "./remote.js";
import { settingsTab } from "./settings.js";
import { activityLine, conditionBadge, problemList } from "./status.js";
import { wireTab } from "./wire.js";

/** @typedef {(context: Context, place?: string) => HTMLElement} Tab */

/** @type {[import("./icons.js").IconName, Tab][]} */
const TABS = [
    ["remote", remoteTab],
    ["settings", settingsTab],
    ["health", healthTab],
    ["activity", activityTab],
    ["backup", backupTab],
    ["wire", wireTab],
];

/**
 * @param {Subject} subject
 * @param {AbortSignal} signal
 */
function heading(subject, signal) {
    const [{ model }] = subject.members;
    const line = html(
        "div",
        { class: "state", role: "status" },
        conditionBadge(subject, signal),
        html("p", { class: "model" }, subject.box.models.get(model)),
        html("a", { href: linkToRoom(subject) }, "Room page"),
    );
    return html(
        "header",
        { class: "heading" },
        html("a", { href: "#/", class: "back", "aria-label": "All projectors" }, icon("left")),
        html("div", {}, html("h1", { tabindex: -1 }, subject.name), line),
        powerButton(subject, signal),
    );
}

/**
 * @param {Projector} projector
 * @param {(string | undefined)[]} address the tab, and a place in it
 * @param {AbortSignal} signal
 */
export async function projectorPage(projector, [wanted, place], signal) {
    const subject = subjectOf(projector);
    const nav = html("nav", { class: "tabs", "aria-label": "Sections" });
    const body = html("div");

    /** @param {Capabilities} capabilities */
    function show(capabilities) {
        const tabs = TABS.filter(
            ([name]) =>
                (name !== "wire" || projector.box.session?.role === "admin") &&
                (name !== "backup" || hasSettingsToSave(capabilities)),
        );
        const [shown, build] = tabs.find(([name]) => name === wanted) ?? tabs[0];
        const links = tabs.map(([name]) =>
            html(
                "a",
                { href: linkTo(projector, name), "aria-current": name === shown },
                icon(name),
                title(name),
            ),
        );
        fill(nav, ...links);
        fill(body, build({ projector, subject, capabilities, signal }, place));
    }

    async function load() {
        await capabilitiesOf(projector).then(
            (capabilities) => signal.aborted || show(capabilities),
            (error) =>
                fill(
                    body,
                    html(
                        "p",
                        { class: "notice" },
                        `Cannot load the controls: ${failureOf(error).message}. `,
                        button({ class: "link", onclick: load }, "Try again"),
                    ),
                ),
        );
    }

    await load();
    return html(
        "div",
        { class: "stack page" },
        heading(subject, signal),
        html("div", { class: "floating", role: "status" }, activityLine(subject, signal)),
        problemList(projector, signal),
        nav,
        body,
    );
}
