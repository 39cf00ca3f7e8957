/* The Backup tab: saves the settings to a file, compares them with one, and restores from one. */
import { ApiError, begin, failureOf } from "./api.js";
import { confirm } from "./dialogs.js";
import { box, button, fill, html, set } from "./dom.js";
import { readEvents } from "./events.js";
import { saveFile } from "./files.js";
import { outcomeOf, pendingFor } from "./operations.js";
import { isReady, mayWrite, watch } from "./site.js";
import { count, title, valueText } from "./words.js";

const SILENCE_MAX = 120_000;
const RESTORING = "Each setting that differs is overwritten. A blanked picture may show meanwhile.";

/**
 * What a job has to tell: a sentence, and a remark on each of some controls.
 * @typedef {{summary: string, remarks: string[][]}} Result
 * @typedef {(progress: Progress) => void} Meter
 */

/** @param {string} message */
function refusal(message) {
    return new ApiError({ code: "bad_request", message });
}

/**
 * @param {Context} context
 * @param {Meter} meter
 * @returns {Promise<Backup>}
 */
async function readSettings({ subject, signal }, meter) {
    const path = `${subject.path}/settings?format=events`;
    for await (const { name, data } of readEvents(path, SILENCE_MAX, signal)) {
        if (name === "progress") meter(data);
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
        throw refusal(`${file.name} is not a backup`);
    if (backup.model !== projector.model)
        throw refusal(
            `${file.name} is for the model ${backup.model}, and this is ${projector.model}`,
        );
    return backup;
}

/**
 * @param {Context} context
 * @param {Meter} meter
 * @returns {Promise<Result>}
 */
async function save(context, meter) {
    const backup = await readSettings(context, meter);
    saveFile(
        `${context.projector.id}.json`,
        "application/json",
        `${JSON.stringify(backup, null, 2)}\n`,
    );
    return {
        summary: `Saved ${count(Object.keys(backup.settings).length, "setting")}.`,
        remarks: Object.entries(backup.skipped ?? {}).map(([name, why]) => [
            name,
            `Left out: ${why}`,
        ]),
    };
}

/**
 * Whether the projector has all that the file says, in whatever order an object's fields come.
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
 * @param {Meter} meter
 * @param {File} file
 * @returns {Promise<Result>}
 */
async function compare(context, meter, file) {
    const backup = await readBackup(context, file);
    const { settings } = await readSettings(context, meter);
    const remarks = Object.entries(backup.settings)
        .filter(([name, value]) => !matches(value, settings[name]))
        .map(([name, value]) => {
            const type = context.catalog.controls[name] ?? { type: "text" };
            const now = name in settings ? valueText(type, settings[name]) : "not readable";
            return [name, `${now} now, ${valueText(type, value)} in the file`];
        });
    return { summary: `${count(remarks.length, "difference")} from ${file.name}.`, remarks };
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
        return { summary: "", remarks: [] };
    const {
        error,
        changed = [],
        not_set: notSet = {},
    } = await outcomeOf(await begin(`${subject.path}/settings`, backup));
    return {
        summary: `Changed ${count(changed.length, "setting")}.${error ? ` Not complete: ${error.message}.` : ""}`,
        remarks: [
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
    /** @type {Meter} */
    const meter = ({ done, total }) => set(bar, { value: done, max: total });
    const keys = html(
        "fieldset",
        { class: "keys" },
        button({ onclick: () => run(save(context, meter)) }, "Save to a file"),
        ...fileKey("Compare with a file", (file) => run(compare(context, meter, file))),
        ...(mayWrite()
            ? fileKey("Restore from a file", (file) => run(restore(context, file)))
            : []),
    );

    function render() {
        const progress = pendingFor([projector]).find((each) => each.progress)?.progress;
        if (progress) meter(progress);
        keys.disabled = !bar.hidden || !isReady(projector);
    }

    /** @param {Promise<Result>} job */
    async function run(job) {
        fill(outcome);
        set(bar, { hidden: false, value: null });
        render();
        try {
            const { summary, remarks } = await job;
            const facts = remarks.flatMap(([name, text]) => [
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

    watch([projector], signal, render);
    const about = "The projector must be on. A backup holds the settings of the present input.";
    return box("Backup", html("p", { class: "hint" }, about), keys, bar, outcome);
}
