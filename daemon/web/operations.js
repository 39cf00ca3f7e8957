/* Tracks operations. The pending operations of all clients are kept for display, and the panel
 * can wait for the end of an operation that it has started. */
import { failureOf, get } from "./api.js";
import { notifySubscribers } from "./site.js";

/**
 * The event for an operation's end can arrive before the response that gives the operation's id,
 * so this many ended operations are remembered.
 */
const ENDED_MAX = 256;
const EVENT_DELAY_MAX = 2000;

/** @type {Map<string, Operation>} */
const pending = new Map();
/** @type {Map<string, Operation>} */
const ended = new Map();
/** @type {Map<string, {operation: Operation, resolvers: ((ended: Operation) => void)[]}>} */
const awaited = new Map();

/** @param {Projector[]} projectors */
export function pendingFor(projectors) {
    const ids = new Set(projectors.map(({ id }) => id));
    return [...pending.values()].filter(({ projector = "" }) => ids.has(projector));
}

/** @param {Operation} operation */
function resolveWaiters(operation) {
    const entry = awaited.get(operation.id);
    if (entry) entry.resolvers.forEach((resolve) => resolve(operation));
    awaited.delete(operation.id);
}

/** @param {Operation} operation */
export function updateOperation(operation) {
    if (operation.state === "pending") {
        pending.set(operation.id, operation);
    } else {
        pending.delete(operation.id);
        ended.set(operation.id, operation);
        if (ended.size > ENDED_MAX) ended.delete(ended.keys().next().value || "");
        resolveWaiters(operation);
    }
    if (operation.projector) notifySubscribers(operation.projector);
}

/**
 * @param {Operation} one
 * @param {Operation} other
 */
function isSame(one, other) {
    return one.projector === other.projector && one.group === other.group;
}

/**
 * Fetches an operation that may have ended while the stream was closed.
 * @param {Operation} operation
 */
async function refetchOperation(operation) {
    try {
        /** @type {Operation} */
        const found = await get(`operations/${operation.id}`);
        if (isSame(found, operation)) return found.state === "pending" || resolveWaiters(found);
    } catch (error) {
        if (failureOf(error).code !== "not_found") return; // the next snapshot tries again
    }
    const message = "projectord has lost track of the command; it may not have been carried out";
    resolveWaiters({ ...operation, state: "failed", error: { code: "not_found", message } });
}

/** @param {Operation[]} operations all that are pending */
export function resetOperations(operations) {
    pending.clear();
    ended.clear(); // a restarted daemon uses the same ids again
    for (const operation of operations) pending.set(operation.id, operation);
    for (const { operation } of awaited.values()) refetchOperation(operation);
}

/**
 * @param {Operation} operation
 * @returns {Promise<Operation>} resolves when the operation has ended
 */
export function waitForOperation(operation) {
    const known = operation.state === "pending" ? ended.get(operation.id) : operation;
    if (known && isSame(known, operation)) return Promise.resolve(known);
    const entry = awaited.get(operation.id) || { operation, resolvers: [] };
    awaited.set(operation.id, entry);
    // If the operation began and ended while the stream was reconnecting, no event will come.
    setTimeout(
        () =>
            awaited.has(operation.id) && !pending.has(operation.id) && refetchOperation(operation),
        EVENT_DELAY_MAX,
    );
    return new Promise((resolve) => entry.resolvers.push(resolve));
}
