/* What interrupts the user: questions, and news of a command that has failed. */
import { button, html, set } from "./dom.js";
import { icon } from "./icons.js";

const ALERTS_MAX = 3;

export const alerts = html("div", { class: "alerts", role: "alert" });

/** @type {WeakMap<Element, {topics: string[], shownAt: number}>} */
const notes = new WeakMap();

/** Closes the question that is open. @type {((yes: boolean) => void) | null} */
let answer = null;

/**
 * It stays until it is dismissed or withdrawn: a failure may come minutes after its touch.
 * @param {string} heading
 * @param {string} message
 * @param {string[]} [topics] what has failed, for withdrawAlerts()
 */
export function showAlert(heading, message, topics = []) {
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
    notes.set(alert, { topics, shownAt: performance.now() });
    for (const other of [...alerts.children])
        if (other.textContent === alert.textContent) other.remove();
    alerts.append(alert);
    if (alerts.children.length > ALERTS_MAX) alerts.children[0].remove();
}

/** @param {(note: {topics: string[], shownAt: number}) => boolean} isOver */
function removeAlerts(isOver) {
    for (const alert of [...alerts.children]) {
        const note = notes.get(alert);
        if (note && isOver(note)) alert.remove();
    }
}

/** @param {string[]} topics what has now succeeded */
export function withdrawAlerts(topics) {
    removeAlerts((note) => note.topics.some((topic) => topics.includes(topic)));
}

/** @param {number} age in milliseconds */
export function expireAlerts(age) {
    removeAlerts(({ shownAt }) => performance.now() - shownAt > age);
}

/** Answers no to the question that is open, if one is. */
export function dropQuestion() {
    if (answer) answer(false);
}

/**
 * @param {string} question
 * @param {string} detail
 * @param {string} verb
 * @returns {Promise<boolean>}
 */
export function confirm(question, detail, verb) {
    dropQuestion();
    const no = button({ onclick: dropQuestion }, "Cancel");
    const dialog = html(
        "dialog",
        { role: "alertdialog", "aria-labelledby": "question", "aria-describedby": "detail" },
        html("h2", { id: "question" }, question),
        html("p", { id: "detail" }, detail),
        html(
            "div",
            {},
            no,
            button({ class: "danger", onclick: () => answer && answer(true) }, verb),
        ),
    );
    // Where <dialog> is an unknown element, the veil alone keeps fingers off the page.
    const veil = html("div", { class: "veil" }, dialog);
    const opener = document.activeElement;
    document.body.append(veil);
    if ("showModal" in dialog) dialog.showModal();
    else set(dialog, { open: true });
    dialog.addEventListener("close", dropQuestion);
    no.focus();
    return new Promise((resolve) => {
        answer = (yes) => {
            answer = null;
            veil.remove();
            if (opener instanceof HTMLElement) opener.focus({ preventScroll: true });
            resolve(yes);
        };
    });
}
