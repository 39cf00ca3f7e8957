/* The entry point of the full panel, meaning every page but the room pages and sign-in. main.js
 * imports this module only in a recent browser, so newer JavaScript may be used from here on. */
import { resumeReading } from "./backup.js";
import { home } from "./box.js";
import { html } from "./dom.js";
import { followPeers } from "./fleet.js";
import { groupPage } from "./group.js";
import { overviewPage } from "./overview.js";
import { projectorPage } from "./projector.js";

followPeers();
resumeReading();

/** @param {string} id */
function missingPage(id) {
    return html(
        "div",
        { class: "stack" },
        html("h1", { tabindex: -1 }, "Not found"),
        html(
            "p",
            { class: "notice" },
            `There is no projector "${id}". `,
            html("a", { href: "#/" }, "Show all"),
        ),
    );
}

/**
 * @param {(string | undefined)[]} place
 * @param {AbortSignal} signal
 * @returns {Promise<Page>}
 */
export async function fullPage([id = "", ...address], signal) {
    if (id === "" || id.startsWith("@")) return overviewPage(id.slice(1), address[0], signal);
    const subject = home.findSubject(id);
    if (!subject) return { title: "Not found", element: missingPage(id), kind: "full" };
    const projector = home.projectors.get(id);
    const element = projector
        ? await projectorPage(projector, address, signal)
        : groupPage(subject, signal);
    return { title: subject.name, element, kind: "full" };
}
