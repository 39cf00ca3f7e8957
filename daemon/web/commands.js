/* Sends writes, and sees to it that none fails unnoticed. None of these functions rejects. */
import { failureOf, post } from "./api.js";
import { confirm, showAlert } from "./dialogs.js";
import { outcomeOf } from "./operations.js";
import { title } from "./words.js";

/** The last word of a control that discards, overwrites or locks something. */
const DRASTIC = /(^|_)(reset|free|store|lock)$/;

/**
 * @param {Subject} subject
 * @param {Failure} failure
 */
function report(subject, { code, message }) {
    const doubt = code === "unreachable" ? "; the command may not have been carried out" : "";
    if (code !== "superseded" && code !== "cancelled") showAlert(subject.name, message + doubt);
}

/**
 * It does not wait, for a browser has only six connections and a warm-up would hold one.
 * @param {Subject} subject
 * @param {Record<string, Order>} orders
 * @returns {Promise<Operation | null>}
 */
export async function start(subject, orders) {
    try {
        return await post(`${subject.path}?wait=0`, orders);
    } catch (error) {
        report(subject, failureOf(error));
        return null;
    }
}

/**
 * @param {Subject} subject
 * @param {Operation} operation
 * @returns {Promise<boolean>} whether it was done
 */
export async function finish(subject, operation) {
    const { state, error, members } = await outcomeOf(operation);
    const failed = subject.members.filter(({ id }) => members?.[id]?.state === "failed");
    const reasons = failed.map(({ id, name }) => `${name}: ${members?.[id].error?.message}`);
    if (error) report(subject, { code: error.code, message: reasons.join("\n") || error.message });
    return state === "done";
}

/**
 * @param {Subject} subject
 * @param {Record<string, Order>} orders
 * @returns {Promise<boolean>} whether it was done
 */
export async function send(subject, orders) {
    const operation = await start(subject, orders);
    return operation !== null && finish(subject, operation);
}

/**
 * @param {Subject} subject
 * @param {Operation} operation
 */
export async function cancel(subject, operation) {
    try {
        await post(`operations/${operation.id}/cancel?wait=0`);
    } catch (error) {
        report(subject, failureOf(error));
    }
}

/**
 * @param {Subject} subject
 * @param {boolean} on
 */
export async function switchPower(subject, on) {
    const detail = "A lamp must cool down before it can be switched on again.";
    const sure = on || (await confirm(`Switch off ${subject.name}?`, detail, "Switch off"));
    return sure && send(subject, { power: { value: on ? "on" : "off" } });
}

/**
 * Writes one control of a projector, after asking if that is hard to undo.
 * @param {Context} context
 * @param {string} name
 * @param {Order} order
 */
export async function write({ subject, catalog }, name, order) {
    if (name === "power") return switchPower(subject, order.value === "on");
    const { momentary, description } = catalog.controls[name];
    const question = `${title(name)} on ${subject.name}?`;
    const sure =
        !(momentary && DRASTIC.test(name)) || (await confirm(question, description, "Go ahead"));
    return sure && send(subject, { [name]: order });
}
