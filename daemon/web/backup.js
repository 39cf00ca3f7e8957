/* The Backup tab: saves the settings to a file, compares them with one, and restores from one. The
 * tracker holds each of these tasks and its result, so the tab only shows what the tracker has. */
import { ApiError, failureOf } from "./api.js";
import { acceptsActions, subjectOf, subscribe } from "./box.js";
import { failureText } from "./commands.js";
import { confirm } from "./dialogs.js";
import { button, fill, html, section, set } from "./dom.js";
import { saveFile } from "./download.js";
import { readEvents } from "./events.js";
import { count, inputTitle, title, valueText } from "./format.js";
import {
    allCommands,
    commandsFor,
    deliver,
    end,
    isUnderWay,
    newTap,
    projectorOf,
    update,
} from "./tracker.js";

const STREAM_TIMEOUT = 120_000;
/** The daemon takes no larger request. A file may be larger by its white space. */
const BODY_MAX = 64 * 1024;
const FILE_MAX = 16 * BODY_MAX;
const RESTORING = "Each setting that differs is overwritten. A blanked picture may show meanwhile.";

/** The labels of the tasks, by topic. No control has a space in its name. */
const TASKS = { "backup save": "Save", "backup compare": "Compare", "backup restore": "Restore" };

/** @typedef {NonNullable<Command["file"]>} BackupFile */

/**
 * @param {Projector} projector
 * @param {keyof TASKS} topic
 * @param {Partial<Command>} details
 */
function newTask(projector, topic, details) {
    const label = `${TASKS[topic]} settings`;
    return newTap(subjectOf(projector), label, details)(projector, { [topic]: null });
}

/**
 * @param {Command} command
 * @param {Backup} backup
 */
function download({ projector }, backup) {
    saveFile(`${projector}.json`, "application/json", `${JSON.stringify(backup, null, 2)}\n`);
}

/**
 * Has the daemon read the settings, for a save or, if the command has a file, for a comparison.
 * @param {Command} command
 */
async function readSettings(command) {
    const projector = projectorOf(command);
    if (!projector) return end(command, { code: "not_found", message: "the projector is gone" });
    const { file } = command;
    const path = `${subjectOf(projector).path}/${file ? "compare" : "settings"}?format=events`;
    const request = file && { method: "POST", body: JSON.stringify(file.backup) };
    const { signal } = new AbortController();
    try {
        const events = readEvents(projector.box.api, path, STREAM_TIMEOUT, signal, request);
        for await (const { name, data } of events) {
            if (name === "progress") update(command, { progress: data });
            if (name === "error") throw new ApiError(data.error);
            if (name === "settings") download(command, data);
            if (name === "settings" || name === "differences") return end(command, null, data);
        }
        throw new Error("the stream has ended early");
    } catch (error) {
        // A reload breaks the stream too. The page is gone before this timer, and the next resumes.
        setTimeout(() => end(command, failureOf(error)), error instanceof ApiError ? 0 : 1000);
    }
}

/** Starts again the saves and comparisons that a reload has cut short. */
export function resumeReading() {
    for (const command of allCommands()) if (command.stage === "reading") readSettings(command);
}

/**
 * Checks only what is needed to send the file and to ask about it. The daemon judges the rest.
 * @param {Projector} projector
 * @param {File} file
 * @returns {Promise<BackupFile | string>} or else what is wrong with it
 */
async function readBackup({ model }, file) {
    const { name, size } = file;
    const tooLarge = `${name} is too large for a backup, which has at most ${BODY_MAX / 1024} KB`;
    if (size > FILE_MAX) return tooLarge;
    const backup = await file
        .text()
        .then(JSON.parse)
        .catch(() => null);
    if (typeof backup?.model !== "string" || !(backup.settings instanceof Object))
        return `${name} is not a backup`;
    if (backup.model.toLowerCase() !== model.toLowerCase())
        return `${name} is for the model ${backup.model}, and this is ${model}`;
    return new Blob([JSON.stringify(backup)]).size > BODY_MAX ? tooLarge : { name, backup };
}

/**
 * @param {Capabilities} capabilities
 * @param {BackupFile} file
 * @param {string | null} [input] the present one
 */
function inputWarning({ input_labels: labels }, { name, backup }, input) {
    if (typeof backup.input !== "string" || !input || backup.input === input) return "";
    const [saved, present] = [backup.input, input].map((each) => inputTitle(labels, each));
    return `${name} was saved on ${saved}, and the projector is on ${present}. Many settings are kept for each input.`;
}

/**
 * @param {Context} context
 * @param {BackupFile} file
 */
async function restore({ projector, subject, capabilities }, file) {
    const detail = `${inputWarning(capabilities, file, projector.input)} ${RESTORING}`.trim();
    if (!(await confirm(`Restore ${file.name} to ${subject.name}?`, detail, "Restore"))) return;
    const commands = [newTask(projector, "backup restore", {})];
    await deliver(subject.box, [{ path: `${subject.path}/settings`, body: file.backup, commands }]);
}

/**
 * Describes a result by a summary, and by pairs of a control's name and a text about it.
 * @param {Command} command
 * @param {Capabilities} capabilities
 * @returns {{summary?: string, warning?: string, details: string[][]}}
 */
function describe({ result, file }, capabilities) {
    if (!result) return { details: [] };
    if ("settings" in result)
        return {
            summary: `Saved ${count(Object.keys(result.settings).length, "setting")}.`,
            details: Object.entries(result.skipped ?? {}).map(([name, why]) => [
                name,
                `Left out: ${why}`,
            ]),
        };
    if ("changed" in result)
        return {
            summary: `Changed ${count(result.changed.length, "setting")}.`,
            details: [
                ...Object.entries(result.not_set ?? {}).map(([name, { message }]) => [
                    name,
                    `Not set: ${message}`,
                ]),
                ...result.changed.map((name) => [name, "Changed"]),
            ],
        };
    const details = Object.entries(result.differences).map(([name, { saved, current }]) => {
        const type = capabilities.controls[name] ?? { type: "text" };
        const now = current === null ? "not readable" : valueText(type, current);
        return [name, `${now} now, ${valueText(type, saved)} in the file`];
    });
    return {
        summary: `${count(details.length, "difference")} from ${file?.name}.`,
        warning: file && inputWarning(capabilities, file, result.input),
        details,
    };
}

/**
 * @param {Command} command that has ended
 * @param {Capabilities} capabilities
 */
function outcomeElements(command, capabilities) {
    const { label, failure, result, at } = command;
    const { summary, warning, details } = describe(command, capabilities);
    const time = new Date(at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
    const facts = details.flatMap(([name, text]) => [
        html("dt", {}, title(name)),
        html("dd", {}, text),
    ]);
    return [
        html("p", { class: "hint" }, `${label}, ${time}`),
        failure && html("p", { class: "problem" }, `Failed: ${failureText(command)}.`),
        warning && html("p", { "data-state": "warning" }, warning),
        summary && html("p", {}, summary),
        result &&
            "settings" in result &&
            button({ class: "link", onclick: () => download(command, result) }, "Download again"),
        facts.length > 0 && html("dl", {}, ...facts),
    ];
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

/** @param {Capabilities} capabilities */
export function hasSettingsToSave({ controls }) {
    return Object.values(controls).some(({ backup }) => backup);
}

/** @param {Context} context */
export function backupTab(context) {
    const { projector, capabilities, signal } = context;
    const bar = html("progress", { hidden: true, "aria-label": "Progress" });
    const outcome = html("div", { class: "stack outcome", role: "status" });

    /** @type {(use: (file: BackupFile) => unknown) => (file: File) => void} */
    const withBackup = (use) => async (file) => {
        const read = await readBackup(projector, file);
        if (typeof read === "string") fill(outcome, html("p", { class: "problem" }, `${read}.`));
        else use(read);
    };
    const save = () => readSettings(newTask(projector, "backup save", { stage: "reading" }));
    const compare = withBackup((file) =>
        readSettings(newTask(projector, "backup compare", { stage: "reading", file })),
    );
    const keys = html(
        "fieldset",
        { class: "keys" },
        button({ onclick: save }, "Save to a file"),
        ...fileKey("Compare with a file", compare),
        ...(projector.box.mayWrite()
            ? fileKey(
                  "Restore from a file",
                  withBackup((file) => restore(context, file)),
              )
            : []),
    );

    /** @type {Command | undefined} */
    let shown;
    subscribe([projector], signal, () => {
        const tasks = commandsFor([projector]).filter(({ topics }) => topics[0] in TASKS);
        const running = tasks.find(isUnderWay);
        // Another client's restore shows too.
        const progress = [running, ...projector.box.pendingFor([projector])].find(
            (each) => each?.progress,
        )?.progress;
        set(bar, { hidden: !running && !progress, value: progress?.done, max: progress?.total });
        keys.disabled = !bar.hidden || !acceptsActions(projector);
        const last = running ? undefined : tasks.at(-1);
        if (last !== shown || running)
            fill(outcome, ...(last ? outcomeElements(last, capabilities) : []));
        shown = last;
    });
    const about = "The projector must be on. A backup holds the settings of the present input.";
    return section("Backup", html("p", { class: "hint" }, about), keys, bar, outcome);
}
