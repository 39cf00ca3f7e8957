/* Sends writes to a subject's box, asks for confirmation where needed, and shows an alert for every
 * failure. None of these functions rejects, so callers need no error handling. */
import { failureOf } from "./api.js";
import { home, isAnswering, isOnOrStarting, subjectOf, subscribe } from "./box.js";
import {
    cancelConfirmation,
    confirm,
    removeAlertsAbout,
    showAlert,
    showSuccess,
} from "./dialogs.js";
import { namesText, title } from "./format.js";

/** A write to more projectors than this needs the user's confirmation. */
export const CONFIRM_THRESHOLD = 8;
/** Requests in flight at once. A browser allows six connections, and the event stream uses one. */
const REQUESTS_MAX = 4;
const COOLING_WARNING = "A lamp must cool down before it can be switched on again.";

/** @param {Failure} failure */
function explain({ code, message }) {
    return code === "unreachable"
        ? `${message}; the command may not have been carried out`
        : message;
}

/**
 * @param {Subject} subject
 * @param {MemberFailure[]} failures
 * @param {string[]} [topics]
 */
function report(subject, failures, topics) {
    const lines = failures
        .filter(({ code }) => code !== "superseded" && code !== "cancelled")
        .map((failure) => {
            const who = subject.members.length > 1 && failure.projector;
            return (who ? `${who.name}: ` : "") + (subject.explain || explain)(failure);
        });
    const away = failures.flatMap(({ projector }) =>
        projector && !isAnswering(projector) ? projector : [],
    );
    const isMended = () => away.length === failures.length && away.every(isAnswering);
    if (lines.length > 0) showAlert(subject.name, lines.join("\n"), topics, isMended);
}

/**
 * @param {Box} box
 * @param {Operation} operation that has ended
 * @returns {MemberFailure[]}
 */
function failuresOf(box, { error, members = {}, projector = "", values }) {
    if (!error) return [];
    const parts = Object.values(members).flatMap((member) => failuresOf(box, member));
    return parts.length > 0
        ? parts
        : [{ ...error, values, projector: box.projectors.get(projector) }];
}

/**
 * Like the request, but rejects as soon as its connected box is lost. A box that loses its power
 * closes no connection, so the request itself would fail only after a minute.
 * @param {Box} box
 * @param {Promise<Operation>} request
 * @returns {Promise<Operation>}
 */
function unlessLost(box, request) {
    if (box.state !== "connected") return request;
    const answered = new AbortController();
    return new Promise((resolve, reject) => {
        subscribe([box], answered.signal, () => box.state === "lost" && reject(box.failure));
        request.then(resolve, reject).then(() => answered.abort());
    });
}

/**
 * Posts the writes, waits until all have ended, and shows an alert if any has failed.
 * @param {Subject} subject
 * @param {{path: string, body: object, projector?: Projector}[]} writes
 * @param {string[]} names the controls or the scene; a success removes earlier alerts about them
 * @returns {Promise<boolean>} whether all were done
 */
async function postAndWait(subject, writes, names) {
    const { box, path, members } = subject;
    const waiting = [...writes];
    /** @type {(MemberFailure[] | Promise<MemberFailure[]>)[]} */
    const outcomes = [];
    async function postAll() {
        for (let next; (next = waiting.shift());) {
            try {
                const operation = await unlessLost(box, box.operations.start(next.path, next.body));
                outcomes.push(
                    box.operations.waitFor(operation).then((ended) => failuresOf(box, ended)),
                );
            } catch (error) {
                const { code, message } = failureOf(error);
                // The rest is given up too, or it would be carried out whenever the box is back.
                const failed = [next, ...(code === "unreachable" ? waiting.splice(0) : [])];
                outcomes.push(failed.map(({ projector }) => ({ code, message, projector })));
            }
        }
    }
    await Promise.all(Array.from({ length: REQUESTS_MAX }, postAll));
    const failures = (await Promise.all(outcomes)).flat();
    const about = box.api.url + (path || members.map(({ id }) => id).join());
    const topics = names.map((name) => `${about} ${name}`);
    if (failures.length > 0) report(subject, failures, topics);
    else removeAlertsAbout(topics);
    return failures.length === 0;
}

/**
 * Writes without asking for confirmation. If all members get the same changes, one request goes to
 * the whole group; otherwise each member gets its own. Blank and Mute stay on unless the changes
 * name them; the daemon knows what that takes on each make.
 * @param {Subject} subject
 * @param {ControlWrites | ((member: Projector) => ControlWrites)} changes may be empty for a member
 * @returns {Promise<boolean>} whether it was done
 */
export function send(subject, changes) {
    // A peer is only switched on and off from here, and may be too old to know this option.
    const query = subject.box === home ? "?keep_mutes=true" : "";
    const writes = subject.members.map((projector) => ({
        path: `${subjectOf(projector).path}${query}`,
        body: typeof changes === "function" ? changes(projector) : changes,
        projector,
    }));
    const needed = writes.filter(({ body }) => Object.keys(body).length > 0);
    const names = [...new Set(needed.flatMap(({ body }) => Object.keys(body)))];
    const identical = new Set(writes.map(({ body }) => JSON.stringify(body))).size === 1;
    const asGroup = identical && subject.path !== "" && needed.length > 1;
    return postAndWait(
        subject,
        asGroup ? [{ path: `${subject.path}${query}`, body: needed[0].body }] : needed,
        names,
    );
}

/**
 * Like send(), but asks for confirmation first if the subject has many members.
 * @param {Subject} subject
 * @param {string} what such as "Blank"
 * @param {Parameters<typeof send>[1]} changes
 */
export async function command(subject, what, changes) {
    const { name, members } = subject;
    const detail = `This reaches ${members.length} projectors.`;
    const confirmed =
        members.length <= CONFIRM_THRESHOLD ||
        (await confirm(`${what}: ${name}?`, detail, "Go ahead"));
    return confirmed && send(subject, changes);
}

/** @param {Projector} projector */
function mayBeLit(projector) {
    return !isAnswering(projector) || isOnOrStarting(projector);
}

/**
 * Asks before lamps are put out. The question is withdrawn if they go out in some other way.
 * @param {Projector[]} projectors
 * @param {string} question
 * @param {string} scope a sentence that says what is switched off, or nothing
 * @param {string} verb
 */
async function confirmSwitchOff(projectors, question, scope, verb) {
    const asking = new AbortController();
    const answer = confirm(question, `${scope} ${COOLING_WARNING}`.trim(), verb);
    subscribe(projectors, asking.signal, () => projectors.some(mayBeLit) || cancelConfirmation());
    const confirmed = await answer;
    asking.abort();
    return confirmed;
}

/**
 * @param {Subject} subject
 * @param {boolean} on
 */
export async function switchPower(subject, on) {
    const changes = { power: { value: on ? "on" : "off" } };
    if (on) return command(subject, "Switch on", changes);
    const { name, members } = subject;
    const scope = members.length > 1 ? `This reaches ${members.length} projectors.` : "";
    const confirmed =
        !members.some(mayBeLit) ||
        (await confirmSwitchOff(members, `Switch off ${name}?`, scope, "Switch off"));
    return confirmed && send(subject, changes);
}

/**
 * @param {Box} box
 * @param {Scene} scene
 * @param {Subject["explain"]} [explain]
 * @param {Subject} [only] the room for which a per_room scene is to run
 */
export async function runScene(box, { id, name, set }, explain, only) {
    const members = Object.keys(set)
        .flatMap((member) => box.projectors.get(member) || [])
        .filter((member) => !only || only.members.includes(member));
    const body = only ? { only: only.id } : {};
    const path = `scenes/${id}`;
    const question = `Run ${name}?`;
    const lit = members.filter((each) => set[each.id].power === "off" && mayBeLit(each));
    const confirmed =
        lit.length > 0
            ? await confirmSwitchOff(
                  lit,
                  question,
                  `This switches off ${namesText(lit)}.`,
                  "Go ahead",
              )
            : members.length <= CONFIRM_THRESHOLD ||
              (await confirm(question, `This reaches ${members.length} projectors.`, "Go ahead"));
    const subject = { box, id, path, name, members, explain };
    const done = confirmed && (await postAndWait(subject, [{ path, body }], [id]));
    if (done) showSuccess(`${name}: done.`);
    return done;
}

/**
 * Writes one control of a projector. Asks for confirmation first if the model file says so.
 * @param {Context} context
 * @param {string} name
 * @param {ControlWrite} change
 */
export async function write({ subject, capabilities }, name, change) {
    if (name === "power") return switchPower(subject, change.value === "on");
    const control = capabilities.controls[name];
    const question = `${title(name)} on ${subject.name}?`;
    const confirmed =
        !control.confirm || (await confirm(question, control.description, "Go ahead"));
    return confirmed && send(subject, { [name]: change });
}

/**
 * Posts a request and shows an alert if it fails. Does not wait for any operation that the request
 * starts.
 * @param {Subject} subject
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<any>} the answer, or null after a refusal
 */
export function request(subject, path, body) {
    return subject.box.api.post(path, body).catch((error) => {
        report(subject, [failureOf(error)]);
        return null;
    });
}

/**
 * @param {Subject} subject
 * @param {Operation} operation
 * @returns {Promise<boolean>} whether it was done
 */
export async function waitAndReport(subject, operation) {
    const ended = await subject.box.operations.waitFor(operation);
    report(subject, failuresOf(subject.box, ended));
    return ended.state === "done";
}

/**
 * @param {Subject} subject
 * @param {Operation} operation
 */
export function cancel(subject, operation) {
    return request(subject, `operations/${operation.id}/cancel?wait=0`);
}
