/* What interrupts the user: questions, and news of a command that has failed. */
import { button, html } from "./dom.js";
import { icon } from "./icons.js";

const ALERTS_MAX = 3;

export const alerts = html("div", { class: "alerts", role: "alert" });

/**
 * It stays until it is dismissed: a failure may come minutes after the touch that caused it.
 * @param {string} heading
 * @param {string} message
 */
export function showAlert(heading, message) {
    /** @type {HTMLElement} */
    const alert = html(
        "div",
        { class: "alert" },
        icon("alert"),
        html("p", {}, html("strong", {}, heading), message),
        button(
            { class: "plain", "aria-label": "Dismiss", onclick: () => alert.remove() },
            icon("close"),
        ),
    );
    [...alerts.children].find((other) => other.textContent === alert.textContent)?.remove();
    alerts.append(alert);
    if (alerts.children.length > ALERTS_MAX) alerts.firstElementChild?.remove();
}

/**
 * @param {string} question
 * @param {string} detail
 * @param {string} verb
 * @returns {Promise<boolean>}
 */
export function confirm(question, detail, verb) {
    /** @type {HTMLDialogElement} */
    const dialog = html(
        "dialog",
        { "aria-labelledby": "question", "aria-describedby": "detail" },
        html("h2", { id: "question" }, question),
        html("p", { id: "detail" }, detail),
        html(
            "div",
            { class: "keys" },
            button({ onclick: () => dialog.close() }, "Cancel"),
            button({ class: "danger", onclick: () => dialog.close("yes") }, verb),
        ),
    );
    document.body.append(dialog);
    dialog.showModal();
    return new Promise((resolve) => {
        dialog.addEventListener("close", () => {
            dialog.remove();
            resolve(dialog.returnValue === "yes");
        });
    });
}
