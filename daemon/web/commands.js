/* Sends writes, and sees to it that none fails unnoticed. None of these functions rejects. */
import { begin, failureOf, post } from "./api.js";
import { confirm, showAlert, withdrawAlerts } from "./dialogs.js";
import { outcomeOf } from "./operations.js";
import { site, subjectOf } from "./site.js";
import { title } from "./words.js";

/** A write to more projectors than this is asked about first. */
export const FEW = 8;
/** A browser has six connections, and the event stream holds one. */
const REQUESTS_MAX = 4;
const COOLING = "A lamp must cool down before it can be switched on again.";

/** @typedef {Failure & {projector?: Projector}} Setback */

/** @param {Failure} failure */
function explain({ code, message }) {
    return code === "unreachable"
        ? `${message}; the command may not have been carried out`
        : message;
}

/**
 * @param {Subject} subject
 * @param {Setback[]} setbacks
 * @param {string[]} [topics]
 */
function report(subject, setbacks, topics) {
    const lines = setbacks
        .filter(({ code }) => code !== "superseded" && code !== "cancelled")
        .map((setback) => {
            const who = subject.members.length > 1 && setback.projector;
            return (who ? `${who.name}: ` : "") + (subject.explain || explain)(setback);
        });
    if (lines.length > 0) showAlert(subject.name, lines.join("\n"), topics);
}

/**
 * @param {Operation} operation that has ended
 * @returns {Setback[]}
 */
function setbacksOf({ error, members = {}, projector = "" }) {
    if (!error) return [];
    const parts = Object.values(members).flatMap(setbacksOf);
    return parts.length > 0 ? parts : [{ ...error, projector: site.projectors.get(projector) }];
}

/**
 * Posts writes and follows them to their end.
 * @param {Subject} subject
 * @param {{path: string, body: object, projector?: Projector}[]} writes
 * @param {string[]} names what they are about; a success withdraws the alerts about the same
 * @returns {Promise<boolean>} whether all were done
 */
async function carryOut(subject, writes, names) {
    const waiting = [...writes];
    /** @type {(Setback[] | Promise<Setback[]>)[]} */
    const outcomes = [];
    async function postAll() {
        for (let next; (next = waiting.shift());) {
            try {
                const operation = await begin(next.path, next.body);
                outcomes.push(outcomeOf(operation).then(setbacksOf));
            } catch (error) {
                const { code, message } = failureOf(error);
                outcomes.push([{ code, message, projector: next.projector }]);
            }
        }
    }
    await Promise.all(Array.from({ length: REQUESTS_MAX }, postAll));
    const setbacks = (await Promise.all(outcomes)).flat();
    const topics = names.map((name) => `${subject.path} ${name}`);
    if (setbacks.length > 0) report(subject, setbacks, topics);
    else withdrawAlerts(topics);
    return setbacks.length === 0;
}

/**
 * Sends without a question. Members that all get the same are written to as one group.
 * @param {Subject} subject
 * @param {Orders | ((member: Projector) => Orders)} orders a member that gets none is left alone
 * @returns {Promise<boolean>} whether it was done
 */
export function send(subject, orders) {
    const writes = subject.members.map((projector) => ({
        path: subjectOf(projector).path,
        body: typeof orders === "function" ? orders(projector) : orders,
        projector,
    }));
    const needed = writes.filter(({ body }) => Object.keys(body).length > 0);
    const names = [...new Set(needed.flatMap(({ body }) => Object.keys(body)))];
    const alike = new Set(writes.map(({ body }) => JSON.stringify(body))).size === 1;
    const asOne = alike && subject.path !== "" && needed.length > 0;
    return carryOut(
        subject,
        asOne ? [{ path: subject.path, body: needed[0].body }] : needed,
        names,
    );
}

/**
 * Sends, after a question if that reaches many projectors.
 * @param {Subject} subject
 * @param {string} what such as "Blank"
 * @param {Parameters<typeof send>[1]} orders
 */
export async function command(subject, what, orders) {
    const { name, members } = subject;
    const detail = `This reaches ${members.length} projectors.`;
    const sure = members.length <= FEW || (await confirm(`${what}: ${name}?`, detail, "Go ahead"));
    return sure && send(subject, orders);
}

/**
 * @param {Subject} subject
 * @param {boolean} on
 */
export async function switchPower(subject, on) {
    const orders = { power: { value: on ? "on" : "off" } };
    if (on) return command(subject, "Switch on", orders);
    const { name, members } = subject;
    const reach = members.length > 1 ? `This reaches ${members.length} projectors. ` : "";
    return (
        (await confirm(`Switch off ${name}?`, reach + COOLING, "Switch off")) &&
        send(subject, orders)
    );
}

/**
 * @param {Scene} scene
 * @param {Subject["explain"]} [explain]
 */
export async function runScene({ id, name, set }, explain) {
    const members = Object.keys(set).flatMap((member) => site.projectors.get(member) || []);
    const path = `scenes/${id}`;
    const detail = `This reaches ${members.length} projectors.`;
    const sure = members.length <= FEW || (await confirm(`Run ${name}?`, detail, "Go ahead"));
    return sure && carryOut({ id, path, name, members, explain }, [{ path, body: {} }], [id]);
}

/**
 * Writes one control of a projector, after asking if its model says so.
 * @param {Context} context
 * @param {string} name
 * @param {Order} order
 */
export async function write({ projector, subject, catalog }, name, order) {
    if (name === "power") return switchPower(subject, order.value === "on");
    const control = catalog.controls[name];
    const question = `${title(name)} on ${subject.name}?`;
    const sure = !control.confirm || (await confirm(question, control.description, "Go ahead"));
    return sure && send(subject, { [name]: order, ...keepBlank(projector, control) });
}

/**
 * What must go with a write that a blanked projector would ignore. The daemon then lifts the blank
 * for as long as the write takes.
 * @param {Projector} projector
 * @param {Control} control
 * @returns {Orders}
 */
export function keepBlank({ video_mute, target }, control) {
    const blank = "video_mute" in target ? target.video_mute : video_mute;
    return control.ignored_while_muted && blank ? { video_mute: { value: true } } : {};
}

/**
 * Posts what needs no following, or what the caller follows itself.
 * @param {Subject} subject
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<any>} the answer, or null after a refusal
 */
export function request(subject, path, body) {
    return post(path, body).catch((error) => {
        report(subject, [failureOf(error)]);
        return null;
    });
}

/**
 * @param {Subject} subject
 * @param {Operation} operation
 * @returns {Promise<boolean>} whether it was done
 */
export async function finish(subject, operation) {
    const ended = await outcomeOf(operation);
    report(subject, setbacksOf(ended));
    return ended.state === "done";
}

/**
 * @param {Subject} subject
 * @param {Operation} operation
 */
export function cancel(subject, operation) {
    return request(subject, `operations/${operation.id}/cancel?wait=0`);
}
