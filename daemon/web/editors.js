/* An editing widget for each type of value. Editors do not talk to the daemon; they report the
 * user's choice by calling `change`. */
import { button, fill, html, set } from "./dom.js";
import { title } from "./format.js";
import { slider } from "./slider.js";

const SEGMENTS_MAX = 4;
const SEGMENT_LETTERS_MAX = 28;
const SLOTS_MAX = 16;
const OTHER = " other";

/**
 * @typedef {object} EditorSpec
 * @property {string} label
 * @property {(value: Value) => unknown} change
 * @property {(value: string) => string} [nameOf]
 */

/**
 * @param {EditorSpec} spec
 * @param {[Value, string][]} choices
 * @returns {Editor}
 */
function segments({ label, change }, choices) {
    const keys = choices.map(([value, name]) => button({ onclick: () => change(value) }, name));
    return {
        element: html("div", { class: "segments", role: "group", "aria-label": label }, ...keys),
        show: (value) =>
            keys.forEach((key, i) => set(key, { "aria-pressed": choices[i][0] === value })),
    };
}

/**
 * A drop-down menu. A current value that is not among the choices is shown, but cannot be chosen.
 * @param {EditorSpec & {values: string[], placeholder?: string}} spec
 * @returns {Editor}
 */
export function menu({ label, values, change, nameOf = title, placeholder = "Choose" }) {
    const unlistedOption = html("option", { value: "", disabled: true }, placeholder);
    const options = values.map((value) => html("option", { value }, nameOf(value)));
    const element = html("select", { "aria-label": label }, unlistedOption, ...options);
    element.addEventListener("change", () => change(element.value));
    return {
        element,
        show(value) {
            const known = value !== null && values.includes(String(value));
            const wanted = known ? String(value) : "";
            if (!known) fill(unlistedOption, value === null ? placeholder : nameOf(String(value)));
            // Set the value only if it differs, or an open menu would jump.
            if (element.value !== wanted) element.value = wanted;
        },
    };
}

/**
 * A menu with an "Other…" entry for typing a name, for controls whose projector may accept more
 * values than the model lists.
 * @param {EditorSpec} spec
 * @param {string[]} values
 * @returns {Editor}
 */
function openMenu(spec, values) {
    const other = html("input", {
        "aria-label": `${spec.label}, by name`,
        hidden: true,
        maxlength: 24,
    });
    other.addEventListener("change", () => other.value && spec.change(other.value));
    const list = menu({
        label: spec.label,
        values: [...values, OTHER],
        nameOf: (value) => (value === OTHER ? "Other…" : title(value)),
        change(value) {
            other.hidden = value !== OTHER;
            return other.hidden ? spec.change(value) : other.focus();
        },
    });
    return {
        element: html("div", { class: "keys" }, list.element, other),
        show: (value) => list.show(other.hidden ? value : OTHER),
    };
}

/**
 * @param {EditorSpec} spec
 * @param {ValueType} type
 * @returns {Editor}
 */
function textEditor({ label, change }, type) {
    const pin = {
        type: "password",
        inputmode: "numeric",
        pattern: "[0-9]{4}",
        maxlength: 4,
        placeholder: "PIN",
    };
    const element = html("input", {
        "aria-label": label,
        autocomplete: "off",
        required: type.default === undefined,
        ...(type.type === "pin" && pin),
        ...(type.type === "integer" && { type: "number" }),
    });
    element.addEventListener("input", () => change(element.value || null));
    return { element, show: (value) => void (element.value = String(value ?? "")) };
}

/**
 * A menu for a number that selects a memory slot, where a slider would make no sense.
 * @param {EditorSpec} spec
 * @param {ValueType} type
 */
export function slotEditor(spec, type) {
    const { min = 0, max = Infinity, multiple_of: step = 1 } = type;
    const length = (max - min) / step + 1;
    if (length > SLOTS_MAX) return editorFor(spec, type);
    return menu({ ...spec, values: Array.from({ length }, (_, i) => String(min + i * step)) });
}

/**
 * @param {Value} value
 * @returns {{[field: string]: Value}}
 */
export function fieldsOf(value) {
    return typeof value === "object" && value && !Array.isArray(value) ? value : {};
}

/**
 * An editor for each field of an object. A change holds only the field that was edited.
 * @param {EditorSpec} spec
 * @param {ValueType} type
 * @returns {Editor}
 */
function fieldEditors({ label, change }, { fields = {}, main }) {
    const element = html("div", { class: "fields" });
    const names = Object.keys(fields).sort((one, other) => +(other === main) - +(one === main));
    const editors = names.map((name) => {
        const spec = {
            label: `${label}, ${name}`,
            change: (/** @type {Value} */ value) => change({ [name]: value }),
        };
        const editor = editorFor(spec, fields[name]);
        element.append(html("span", {}, title(name)), editor.element);
        return editor;
    });
    return {
        element,
        show: (value) =>
            editors.forEach((editor, i) => editor.show(fieldsOf(value)[names[i]] ?? null)),
    };
}

/**
 * @param {EditorSpec} spec
 * @param {ValueType} type
 */
function choiceEditor(spec, { values = [], open }) {
    if (open === "both") return openMenu(spec, values);
    const names = values.map(spec.nameOf ?? title);
    if (values.length > SEGMENTS_MAX || names.join("").length > SEGMENT_LETTERS_MAX)
        return menu({ ...spec, values });
    return segments(
        spec,
        values.map((value, i) => [value, names[i]]),
    );
}

/**
 * @param {EditorSpec} spec
 * @param {ValueType} type
 * @returns {Editor}
 */
export function editorFor(spec, type) {
    if (type.type === "boolean")
        return segments(spec, [
            [false, "Off"],
            [true, "On"],
        ]);
    if (type.type === "enum") return choiceEditor(spec, type);
    if (type.type === "object") return fieldEditors(spec, type);
    return type.max === undefined ? textEditor(spec, type) : slider(spec, type);
}

/**
 * Whether each change in this type's editor is a complete value that can be sent at once. Other
 * types get an Apply button.
 * @param {ValueType} type
 */
export function isInstant(type) {
    if (type.fields) return Object.values(type.fields).every(({ max }) => max !== undefined);
    return type.type === "boolean" || type.type === "enum" || type.max !== undefined;
}
