/* Keys that trigger an action rather than show a value: single keys, arrow pads and − + rockers. */
import { acceptsActions, subscribe } from "./box.js";
import { write } from "./commands.js";
import { button, html } from "./dom.js";
import { title } from "./format.js";
import { makeHoldable } from "./hold.js";
import { icon } from "./icons.js";

export const DIRECTIONS = /** @type {const} */ (["up", "left", "right", "down"]);

/**
 * @typedef {object} KeySpec
 * @property {string} name of the control
 * @property {ControlWrite} [change]
 * @property {string} [label] for screen readers, if the key's face is not enough
 */

/**
 * @param {Context} context
 * @param {KeySpec} spec
 * @param {...(Node | string)} face
 * @returns {HTMLButtonElement | null} null if the model lacks the control
 */
export function key(context, { name, change = {}, label }, ...face) {
    const { projector, capabilities, signal } = context;
    const control = capabilities.controls[name];
    if (!control) return null;
    const onclick = () => write(context, name, change);
    const element = button({ "aria-label": label, title: control.description, onclick }, ...face);
    if (control.hold && !control.confirm) makeHoldable(element, context, name);
    subscribe([projector], signal, () => {
        // A power action may be what switches the projector on, so its key stays enabled.
        element.disabled =
            !projector.box.mayWrite(control) ||
            !(acceptsActions(projector) || control.category === "power");
    });
    return element;
}

/**
 * A pad of four arrows, which the keyboard's arrow keys also operate while it has the focus.
 * Returns null if the model lacks one of the four actions.
 * @param {Context} context
 * @param {string} prefix of four actions, such as menu_up
 * @param {HTMLElement | null} [center]
 */
export function pad(context, prefix, center) {
    const element = html("div", { class: "pad", role: "group", "aria-label": title(prefix) });
    for (const direction of DIRECTIONS) {
        const name = `${prefix}_${direction}`;
        const arrow = key(context, { name, label: title(name) }, icon(direction));
        if (!arrow) return null;
        arrow.classList.add(direction);
        element.append(arrow);
        element.addEventListener("keydown", (event) => {
            if (event.key.toLowerCase() !== `arrow${direction}` || event.altKey) return;
            event.preventDefault();
            // Ignore auto-repeat, which is faster than the serial line can take commands.
            if (!event.repeat) arrow.click();
        });
    }
    center?.classList.add("center");
    if (center) element.append(center);
    return element;
}

/**
 * − and + with a caption between them.
 * @param {Context} context
 * @param {string} caption
 * @param {KeySpec} less
 * @param {KeySpec} more
 */
export function rocker(context, caption, less, more) {
    const minus = key(context, { label: title(less.name), ...less }, icon("minus"));
    const plus = key(context, { label: title(more.name), ...more }, icon("plus"));
    return (
        minus && plus && html("div", { class: "rocker" }, minus, html("span", {}, caption), plus)
    );
}
