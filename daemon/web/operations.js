/* Starts and tracks the operations of one box. The pending operations of all clients are kept for
 * display, and the panel can wait for the end of an operation that it has started. */
import { failureOf } from "./api.js";

/**
 * The event for an operation's end can arrive before the response that gives the operation's id,
 * so this many ended operations are remembered.
 */
const ENDED_MAX = 256;
const EVENT_DELAY_MAX = 2000;

/**
 * @param {Operation} one
 * @param {Operation} other
 */
function isSame(one, other) {
    return one.projector === other.projector && one.group === other.group;
}

export class Operations {
    /** @param {import("./api.js").Api} api */
    constructor(api) {
        this.api = api;
        /** @type {Map<string, Operation>} */
        this.pending = new Map();
        /** @type {Map<string, Operation>} */
        this.ended = new Map();
        /** @type {Map<string, {operation: Operation, resolvers: ((ended: Operation) => void)[]}>} */
        this.awaited = new Map();
    }

    /**
     * Starts a write without waiting for its end. Waiting through a warm-up would tie up one of the
     * six connections that a browser allows.
     * @param {string} path which may have a query
     * @param {object} body
     * @returns {Promise<Operation>} in any state; rejects only if no operation was started
     */
    start(path, body) {
        return this.api
            .post(`${path}${path.includes("?") ? "&" : "?"}wait=0`, body)
            .catch((error) => error.operation || Promise.reject(error));
    }

    /**
     * @param {Operation} operation
     * @returns {Promise<Operation>} resolves when the operation has ended
     */
    waitFor(operation) {
        const { id } = operation;
        const known = operation.state === "pending" ? this.ended.get(id) : operation;
        if (known && isSame(known, operation)) return Promise.resolve(known);
        const entry = this.awaited.get(id) || { operation, resolvers: [] };
        this.awaited.set(id, entry);
        // If the operation began and ended while the stream was reconnecting, no event will come.
        setTimeout(
            () => this.awaited.has(id) && !this.pending.has(id) && this.refetch(operation),
            EVENT_DELAY_MAX,
        );
        return new Promise((resolve) => entry.resolvers.push(resolve));
    }

    /** @param {Projector[]} projectors of this box */
    pendingFor(projectors) {
        const ids = new Set(projectors.map(({ id }) => id));
        return [...this.pending.values()].filter(({ projector = "" }) => ids.has(projector));
    }

    /** @param {Operation} operation as the event stream has it */
    update(operation) {
        if (operation.state === "pending") return void this.pending.set(operation.id, operation);
        this.pending.delete(operation.id);
        this.ended.set(operation.id, operation);
        if (this.ended.size > ENDED_MAX) this.ended.delete(this.ended.keys().next().value || "");
        this.resolveWaiters(operation);
    }

    /** @param {Operation[]} operations all that are pending */
    reset(operations) {
        this.pending = new Map(operations.map((operation) => [operation.id, operation]));
        this.ended.clear(); // a restarted daemon uses the same ids again
        for (const { operation } of this.awaited.values()) this.refetch(operation);
    }

    /**
     * @private
     * @param {Operation} operation
     */
    resolveWaiters(operation) {
        const entry = this.awaited.get(operation.id);
        if (entry) entry.resolvers.forEach((resolve) => resolve(operation));
        this.awaited.delete(operation.id);
    }

    /**
     * Fetches an operation that may have ended while the stream was closed.
     * @private
     * @param {Operation} operation
     */
    async refetch(operation) {
        try {
            /** @type {Operation} */
            const found = await this.api.get(`operations/${operation.id}`);
            if (isSame(found, operation))
                return found.state === "pending" || this.resolveWaiters(found);
        } catch (error) {
            if (failureOf(error).code !== "not_found") return; // the next snapshot tries again
        }
        const message =
            "projectord has lost track of the command; it may not have been carried out";
        this.resolveWaiters({
            ...operation,
            state: "failed",
            error: { code: "not_found", message },
        });
    }
}
