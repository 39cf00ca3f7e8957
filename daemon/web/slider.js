/* The editor for a number with limits: drag it, step it or type it. */
import { button, html } from "./dom.js";
import { icon } from "./icons.js";

/** Arrow keys and the − + buttons come in bursts, so only the last value of a burst is sent. */
const DEBOUNCE_TIME = 250;

/**
 * @param {import("./editors.js").EditorSpec} spec
 * @param {ValueType} type
 * @returns {Editor}
 */
export function slider({ label, change }, { min = 0, max = 0, multiple_of: step = 1, unit }) {
    const limits = { min, max, step, "aria-label": label };
    const range = html("input", { type: "range", ...limits });
    const number = html("input", { type: "number", placeholder: "–", ...limits });
    const less = button(
        { "aria-label": `${label} down`, onclick: () => nudge(-step) },
        icon("minus"),
    );
    const more = button({ "aria-label": `${label} up`, onclick: () => nudge(step) }, icon("plus"));
    const amount = html("label", { class: "amount" }, number, unit);
    const element = html("div", { class: "slider" }, less, range, more, amount);
    /**
     * The last value given to show(), which is restored if the user abandons an edit.
     * @type {Value}
     */
    let shown = null;
    let editing = false;
    let timer = 0;

    /** @param {Value} value */
    function draw(value) {
        const known = typeof value === "number";
        range.valueAsNumber = known ? value : min;
        number.value = known ? String(value) : "";
        range.style.setProperty("--filled", String((range.valueAsNumber - min) / (max - min || 1)));
        element.classList.toggle("unknown", !known);
        less.disabled = more.disabled = !known;
    }

    /** @param {number} value */
    function commit(value) {
        editing = true;
        draw(value);
        clearTimeout(timer);
        timer = setTimeout(flush, DEBOUNCE_TIME);
    }

    function flush() {
        clearTimeout(timer);
        timer = 0;
        editing = false;
        change(range.valueAsNumber);
    }

    /** @param {number} amount */
    function nudge(amount) {
        commit(Math.min(max, Math.max(min, range.valueAsNumber + amount)));
    }

    element.addEventListener("input", () => (editing = true));
    element.addEventListener("focusout", () => {
        if (timer) return flush();
        editing = false;
        draw(shown);
    });
    range.addEventListener("input", () => draw(range.valueAsNumber));
    range.addEventListener("change", () => commit(range.valueAsNumber));
    number.addEventListener("change", () => {
        if (!number.value || !number.reportValidity()) return;
        draw(number.valueAsNumber);
        flush();
    });
    return {
        element,
        show(value) {
            shown = value;
            if (!editing) draw(value);
        },
    };
}
