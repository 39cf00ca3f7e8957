/* Ties an editor to a control: shows what the projector has, and writes what the user chooses. */
import { acceptsActions, isOnOrStarting, subscribe } from "./box.js";
import { write } from "./commands.js";
import { form, html } from "./dom.js";
import { editorFor, fieldsOf, isInstant, slotEditor } from "./editors.js";
import { inputTitle, title, valueText } from "./format.js";

/** The controls that the event stream keeps up to date. */
const STREAMED_CONTROLS = /** @type {const} */ ([
    "power",
    "status",
    "input",
    "source",
    "video_mute",
    "audio_mute",
    "freeze",
    "signal",
    "temperatures",
]);

/**
 * Returns the value with the change applied, field by field if the change is an object. Fields that
 * the change sets to null are left out.
 * @param {Value} value
 * @param {Value} change
 * @returns {Value}
 */
function merge(value, change) {
    if (fieldsOf(change) !== change) return change;
    const fields = Object.entries({ ...fieldsOf(value), ...fieldsOf(change) });
    return Object.fromEntries(fields.filter(([, field]) => field !== null));
}

export class Binding {
    element = html("fieldset", { class: "binding" });
    /** Says why there is no value, or why the value is uncertain. */
    note = html("p", { class: "note" });

    /**
     * The value that the projector is known to have.
     * @type {Value}
     */
    #known = null;
    /**
     * The value that the user has chosen, until its write has ended.
     * @type {Value}
     */
    #draft = null;
    #writes = 0;
    #context;
    #name;
    #control;
    #reader;
    #editor;

    /**
     * @param {Context} context
     * @param {string} name
     * @param {import("./control_reader.js").ControlReader} reader
     */
    constructor(context, name, reader) {
        this.#context = context;
        this.#name = name;
        this.#control = context.capabilities.controls[name];
        this.#reader = reader;
        this.#editor = this.#control.write ? this.#buildEditor() : this.#buildReadout();
        if (this.#control.read)
            reader.add(name, this.element, (value, failure) => this.#setKnown(value, failure));
        this.#followState();
    }

    /** @returns {Editor} */
    #buildReadout() {
        const element = html("span", { class: "readout" });
        this.element.append(element);
        return {
            element,
            show: (value) => void (element.textContent = valueText(this.#control, value)),
        };
    }

    #buildEditor() {
        const control = this.#control;
        const labels = this.#name === "input" ? this.#context.capabilities.input_labels : {};
        const instant =
            isInstant(control) && !control.momentary && (control.read || !control.fields);
        /** @type {import("./editors.js").EditorSpec} */
        const spec = {
            label: title(this.#name),
            nameOf: (value) => inputTitle(labels, value),
            change: (change) => {
                this.#draft = merge(this.#draft, change);
                return instant ? this.#send(change) : this.#render();
            },
        };
        const editor = (control.momentary && control.type === "integer" ? slotEditor : editorFor)(
            spec,
            control,
        );
        const submit = () => this.#send(merge(this.#known, this.#draft ?? this.#known));
        const apply = html("button", { "aria-label": `Apply ${spec.label}` }, "Apply");
        this.element.append(
            instant ? editor.element : form({ class: "apply" }, submit, editor.element, apply),
        );
        return editor;
    }

    #followState() {
        const { projector, signal } = this.#context;
        const live = STREAMED_CONTROLS.find((name) => name === this.#name);
        const isUsable = this.#control.momentary ? acceptsActions : isOnOrStarting;
        let before = { power: projector.power, value: "" };
        subscribe([projector], signal, () => {
            const now = { power: projector.power, value: JSON.stringify(live && projector[live]) };
            if (live && now.value !== before.value) this.#setKnown(projector[live]);
            else if (!live && now.power !== before.power) this.#setKnown(null);
            before = now;
            this.element.disabled =
                !projector.box.mayWrite(this.#control) ||
                !(isUsable(projector) || this.#name === "power");
        });
        this.#render();
    }

    /**
     * @param {Value} value
     * @param {Failure} [failure]
     */
    #setKnown(value, failure) {
        this.#known = value;
        this.note.textContent = this.#noteText(failure);
        this.#render();
    }

    /** @param {Failure} [failure] */
    #noteText(failure) {
        const { read, write: writable, values } = this.#control;
        const value = this.#known;
        // In standby most reads fail. The page has one notice for that, so each row stays quiet.
        if (failure)
            return isOnOrStarting(this.#context.projector) ? `Not read: ${failure.message}` : "";
        if (value !== null && !read) return "As last sent; the projector cannot report it.";
        const unlisted = writable && typeof value === "string" && values?.includes(value) === false;
        return unlisted ? `Now: ${title(value)}` : "";
    }

    #render() {
        this.#editor.show(this.#draft === null ? this.#known : merge(this.#known, this.#draft));
        this.element.classList.toggle("wanted", this.#writes > 0);
    }

    /** @param {Value} value */
    async #send(value) {
        if (value === null) return this.#editor.element.focus();
        this.#writes++;
        this.#render();
        const done = await write(this.#context, this.#name, { value });
        if (--this.#writes === 0) this.#draft = null;
        const { read, momentary, type, fields = {} } = this.#control;
        const secret =
            type === "pin" || Object.values(fields).some((field) => field.type === "pin");
        // Power is written as "on" or "off" but can read as "warming", so its value comes only from
        // the event stream.
        if (done && !momentary && !secret && this.#name !== "power")
            this.#setKnown(merge(this.#known, value));
        if (read) this.#reader.refresh(this.#name);
        this.#render();
    }
}
