/* The Backup tab: saves the settings to a file, compares them with one, and restores from one. */
import { ApiError, failureOf } from "./api.js";
import { acceptsActions, subscribe } from "./box.js";
import { confirm } from "./dialogs.js";
import { box, button, fill, html, set } from "./dom.js";
import { saveFile } from "./download.js";
import { readEvents } from "./events.js";
import { count, title, valueText } from "./format.js";

const STREAM_TIMEOUT = 120_000;
const RESTORING = "Each setting that differs is overwritten. A blanked picture may show meanwhile.";

/**
 * The result of a save, a comparison or a restore: a summary, and pairs of a control's name and a
 * text about it.
 * @typedef {{summary: string, details: string[][]}} Result
 * @typedef {(progress: Progress) => void} ProgressHandler
 */

/** @param {string} message */
function badRequest(message) {
    return new ApiError({ code: "bad_request", message });
}

/**
 * @param {Context} context
 * @param {ProgressHandler} onProgress
 * @returns {Promise<Backup>}
 */
async function readSettings({ subject, signal }, onProgress) {
    const path = `${subject.path}/settings?format=events`;
    for await (const { name, data } of readEvents(subject.box.api, path, STREAM_TIMEOUT, signal)) {
        if (name === "progress") onProgress(data);
        if (name === "settings") return data;
        if (name === "error") throw new ApiError(data.error);
    }
    throw new Error("the stream has ended early");
}

/**
 * @param {Context} context
 * @param {File} file
 * @returns {Promise<Backup>}
 */
async function readBackup({ projector }, file) {
    const backup = await file
        .text()
        .then(JSON.parse)
        .catch(() => null);
    if (typeof backup?.model !== "string" || !(backup.settings instanceof Object))
        throw badRequest(`${file.name} is not a backup`);
    if (backup.model !== projector.model)
        throw badRequest(
            `${file.name} is for the model ${backup.model}, and this is ${projector.model}`,
        );
    return backup;
}

/**
 * @param {Context} context
 * @param {ProgressHandler} onProgress
 * @returns {Promise<Result>}
 */
async function save(context, onProgress) {
    const backup = await readSettings(context, onProgress);
    saveFile(
        `${context.projector.id}.json`,
        "application/json",
        `${JSON.stringify(backup, null, 2)}\n`,
    );
    return {
        summary: `Saved ${count(Object.keys(backup.settings).length, "setting")}.`,
        details: Object.entries(backup.skipped ?? {}).map(([name, why]) => [
            name,
            `Left out: ${why}`,
        ]),
    };
}

/**
 * Whether the projector's value matches the file's. Only the fields that the file gives are
 * compared, in any order.
 * @param {any} wanted
 * @param {any} found
 * @returns {boolean}
 */
function matches(wanted, found) {
    if (!(wanted instanceof Object && found instanceof Object)) return wanted === found;
    return Object.keys(wanted).every((field) => matches(wanted[field], found[field]));
}

/**
 * @param {Context} context
 * @param {ProgressHandler} onProgress
 * @param {File} file
 * @returns {Promise<Result>}
 */
async function compare(context, onProgress, file) {
    const backup = await readBackup(context, file);
    const { settings } = await readSettings(context, onProgress);
    const details = Object.entries(backup.settings)
        .filter(([name, value]) => !matches(value, settings[name]))
        .map(([name, value]) => {
            const type = context.capabilities.controls[name] ?? { type: "text" };
            const now = name in settings ? valueText(type, settings[name]) : "not readable";
            return [name, `${now} now, ${valueText(type, value)} in the file`];
        });
    return { summary: `${count(details.length, "difference")} from ${file.name}.`, details };
}

/**
 * @param {Context} context
 * @param {File} file
 * @returns {Promise<Result>}
 */
async function restore(context, file) {
    const { subject } = context;
    const backup = await readBackup(context, file);
    if (!(await confirm(`Restore ${file.name} to ${subject.name}?`, RESTORING, "Restore")))
        return { summary: "", details: [] };
    const { operations } = subject.box;
    const {
        error,
        changed = [],
        not_set: notSet = {},
    } = await operations.waitFor(await operations.start(`${subject.path}/settings`, backup));
    return {
        summary: `Changed ${count(changed.length, "setting")}.${error ? ` Not complete: ${error.message}.` : ""}`,
        details: [
            ...Object.entries(notSet).map(([name, { message }]) => [name, `Not set: ${message}`]),
            ...changed.map((name) => [name, "Changed"]),
        ],
    };
}

/**
 * @param {string} label
 * @param {(file: File) => void} chosen
 */
function fileKey(label, chosen) {
    const input = html("input", {
        type: "file",
        accept: ".json",
        hidden: true,
        "aria-label": label,
    });
    input.addEventListener("change", () => {
        if (input.files?.[0]) chosen(input.files[0]);
        input.value = ""; // so that the same file can be chosen again
    });
    return [button({ onclick: () => input.click() }, label), input];
}

/** @param {Context} context */
export function backupTab(context) {
    const { projector, signal } = context;
    const bar = html("progress", { hidden: true, "aria-label": "Progress" });
    const outcome = html("div", { class: "stack outcome", role: "status" });
    /** @type {ProgressHandler} */
    const onProgress = ({ done, total }) => set(bar, { value: done, max: total });
    const keys = html(
        "fieldset",
        { class: "keys" },
        button({ onclick: () => run(save(context, onProgress)) }, "Save to a file"),
        ...fileKey("Compare with a file", (file) => run(compare(context, onProgress, file))),
        ...(projector.box.mayWrite()
            ? fileKey("Restore from a file", (file) => run(restore(context, file)))
            : []),
    );

    function render() {
        const progress = projector.box.operations
            .pendingFor([projector])
            .find((each) => each.progress)?.progress;
        if (progress) onProgress(progress);
        keys.disabled = !bar.hidden || !acceptsActions(projector);
    }

    /** @param {Promise<Result>} task */
    async function run(task) {
        fill(outcome);
        set(bar, { hidden: false, value: null });
        render();
        try {
            const { summary, details } = await task;
            const facts = details.flatMap(([name, text]) => [
                html("dt", {}, title(name)),
                html("dd", {}, text),
            ]);
            fill(outcome, html("p", {}, summary), facts.length > 0 && html("dl", {}, ...facts));
        } catch (error) {
            fill(outcome, html("p", { class: "problem" }, `${failureOf(error).message}.`));
        }
        bar.hidden = true;
        render();
    }

    subscribe([projector], signal, render);
    const about = "The projector must be on. A backup holds the settings of the present input.";
    return box("Backup", html("p", { class: "hint" }, about), keys, bar, outcome);
}
