/* Confirmation dialogs, and the messages that report how a command has ended. */
import { button, html, set } from "./dom.js";
import { icon } from "./icons.js";

/** The full panel keeps all alerts, because one command can fail on each box of a fleet. */
const ROOM_ALERTS_MAX = 3;
const SUCCESS_LIFETIME = 8000;

export const alerts = html("div", { class: "alerts", role: "alert" });

/** @typedef {{topics: string[], shownAt: number, isMended?: () => boolean}} AlertInfo */

/** @type {WeakMap<Element, AlertInfo>} */
const alertInfo = new WeakMap();

/**
 * Closes the open confirmation dialog with an answer. Null if no dialog is open.
 * @type {((yes: boolean) => void) | null}
 */
let closeConfirmation = null;
let askedAt = 0;

function removeSuccess() {
    for (const message of alerts.querySelectorAll(".success")) message.remove();
}

/**
 * Shows an alert. The alert does not fade, because a command can fail minutes after the key was
 * pressed, when nobody is looking.
 * @param {string} heading
 * @param {string} message
 * @param {string[]} [topics] what has failed, for removeAlertsAbout()
 * @param {() => boolean} [isMended] whether the cause has gone, for removeStaleMessages()
 */
export function showAlert(heading, message, topics = [], isMended = undefined) {
    /** @type {HTMLElement} */
    const alert = html(
        "div",
        { class: "alert" },
        icon("alert"),
        html("p", { tabindex: 0 }, html("strong", {}, heading), message),
        button(
            { class: "plain", "aria-label": "Dismiss", onclick: () => alert.remove() },
            icon("close"),
        ),
    );
    alertInfo.set(alert, { topics, shownAt: performance.now(), isMended });
    for (const other of [...alerts.children])
        if (other.textContent === alert.textContent) other.remove();
    removeSuccess();
    alerts.append(alert);
    if (document.body.dataset.page !== "full" && alerts.children.length > ROOM_ALERTS_MAX)
        alerts.children[0].remove();
}

/**
 * Says for a few seconds that a command was done, where no key would show that.
 * @param {string} text
 */
export function showSuccess(text) {
    const message = html("p", { class: "success" }, text);
    removeSuccess();
    alerts.append(message);
    setTimeout(() => message.remove(), SUCCESS_LIFETIME);
}

/** @param {(info: AlertInfo) => boolean} shouldRemove */
function removeAlerts(shouldRemove) {
    for (const alert of [...alerts.children]) {
        const info = alertInfo.get(alert);
        if (info && shouldRemove(info)) alert.remove();
    }
}

/** @param {string[]} topics what has now succeeded */
export function removeAlertsAbout(topics) {
    removeAlerts((info) => info.topics.some((topic) => topics.includes(topic)));
}

/**
 * For a page that nobody tends. Removes the alerts whose cause has gone, and any alert or question
 * that is older than `age`.
 * @param {number} age in milliseconds
 */
export function removeStaleMessages(age) {
    const oldest = performance.now() - age;
    removeAlerts(({ shownAt, isMended }) => shownAt < oldest || Boolean(isMended && isMended()));
    if (askedAt < oldest) cancelConfirmation();
}

/** Cancels the confirmation dialog, if one is open. */
export function cancelConfirmation() {
    if (closeConfirmation) closeConfirmation(false);
}

/**
 * @param {string} question
 * @param {string} detail
 * @param {string} verb
 * @returns {Promise<boolean>}
 */
export function confirm(question, detail, verb) {
    cancelConfirmation();
    askedAt = performance.now();
    const no = button({ onclick: cancelConfirmation }, "Cancel");
    const dialog = html(
        "dialog",
        { role: "alertdialog", "aria-labelledby": "question", "aria-describedby": "detail" },
        html("h2", { id: "question" }, question),
        html("p", { id: "detail" }, detail),
        html(
            "div",
            {},
            no,
            button(
                { class: "danger", onclick: () => closeConfirmation && closeConfirmation(true) },
                verb,
            ),
        ),
    );
    // In old browsers without <dialog>, only this backdrop keeps touches from reaching the page.
    const backdrop = html("div", { class: "veil" }, dialog);
    const opener = document.activeElement;
    document.body.append(backdrop);
    if ("showModal" in dialog) dialog.showModal();
    else set(dialog, { open: true });
    dialog.addEventListener("close", cancelConfirmation);
    no.focus();
    return new Promise((resolve) => {
        closeConfirmation = (yes) => {
            closeConfirmation = null;
            backdrop.remove();
            if (opener instanceof HTMLElement) opener.focus({ preventScroll: true });
            resolve(yes);
        };
    });
}
