/* Confirmation dialogs, and the messages that report how a command has ended. */
import { button, html, set } from "./dom.js";
import { icon } from "./icons.js";

/** The full panel keeps all alerts, because one command can fail on each box of a fleet. */
const ROOM_ALERTS_MAX = 3;
const SUCCESS_LIFETIME = 8000;

export const alerts = html("div", { class: "alerts", role: "alert" });

/** @typedef {{dismissed?: () => void, isMended?: () => boolean}} AlertOptions */

/** @type {WeakMap<Element, AlertOptions & {shownAt: number}>} */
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

/** @param {Element} alert */
function dismiss(alert) {
    const info = alertInfo.get(alert);
    alert.remove();
    if (info && info.dismissed) info.dismissed();
}

/**
 * Shows an alert. The alert does not fade, because a command can fail minutes after the key was
 * pressed, when nobody is looking.
 * @param {string} heading
 * @param {string} message
 * @param {AlertOptions} [options] `isMended` tells removeStaleMessages() that the cause has gone
 */
export function showAlert(heading, message, options = {}) {
    /** @type {HTMLElement} */
    const alert = html(
        "div",
        { class: "alert" },
        icon("alert"),
        html("p", { tabindex: 0 }, html("strong", {}, heading), message),
        button(
            { class: "plain", "aria-label": "Dismiss", onclick: () => dismiss(alert) },
            icon("close"),
        ),
    );
    alertInfo.set(alert, { ...options, shownAt: performance.now() });
    const isRoom = document.body.dataset.page !== "full";
    // In the full panel, two projectors of the same name must each keep their failure.
    for (const other of isRoom || !options.dismissed ? [...alerts.children] : [])
        if (other.textContent === alert.textContent) dismiss(other);
    removeSuccess();
    alerts.append(alert);
    if (isRoom && alerts.children.length > ROOM_ALERTS_MAX) dismiss(alerts.children[0]);
    return alert;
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

/**
 * For a page that nobody tends. Removes the alerts whose cause has gone, and any alert or question
 * that is older than `age`.
 * @param {number} age in milliseconds
 */
export function removeStaleMessages(age) {
    const oldest = performance.now() - age;
    for (const alert of [...alerts.children]) {
        const info = alertInfo.get(alert);
        if (info && (info.shownAt < oldest || (info.isMended && info.isMended()))) dismiss(alert);
    }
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
