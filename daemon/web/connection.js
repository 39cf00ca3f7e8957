/* Follows the daemon's event stream and applies it to site.js and operations.js. Reconnects
 * after a restart or an outage. */
import { failureOf, get } from "./api.js";
import { readEvents } from "./events.js";
import { resetOperations, updateOperation } from "./operations.js";
import { applySnapshot, applyState, dropStaleCapabilities } from "./site.js";
import { sleep } from "./timing.js";

const RETRY_DELAY = 1500;
/** The daemon sends a keep-alive every 15 s, so a longer silence means a dead connection. */
const STREAM_TIMEOUT = 20000;
/**
 * How long a new connection may take before the page says that the connection is lost. Until
 * then, a tab that has come back into view keeps showing its old state.
 */
const CONNECT_GRACE_TIME = 4000;

/**
 * @typedef {object} Listener
 * @property {() => void} connected
 * @property {() => void} reconfigured the page must be rebuilt
 * @property {(failure: Failure) => void} lost the connection is down, and will be retried
 * @property {() => void} unauthorized the token was refused, and there will be no retry
 */

let current = new AbortController();

/**
 * @param {Snapshot} snapshot
 * @param {Listener} listener
 * @param {AbortSignal} signal
 */
async function handleSnapshot(snapshot, listener, signal) {
    // The daemon also sends a snapshot after a reload, which may have changed the role, the models
    // or the scenes.
    const [session, { models }, { scenes }] = await Promise.all(
        ["session", "models", "scenes"].map(get),
    );
    if (signal.aborted) return;
    resetOperations(snapshot.operations);
    if (applySnapshot(snapshot, session, models, scenes)) listener.reconfigured();
    else
        dropStaleCapabilities().then(
            (stale) => stale && !signal.aborted && listener.reconfigured(),
        );
    listener.connected();
}

/**
 * @param {Listener} listener
 * @param {AbortSignal} signal
 * @returns {Promise<Failure>} why the stream has ended
 */
async function followStream(listener, signal) {
    const overdue = setTimeout(
        () => signal.aborted || listener.lost(failureOf(null)),
        CONNECT_GRACE_TIME,
    );
    try {
        for await (const { name, data } of readEvents("events", STREAM_TIMEOUT, signal)) {
            clearTimeout(overdue);
            if (signal.aborted) break;
            if (name === "snapshot") await handleSnapshot(data, listener, signal);
            if (name === "state" && applyState(data)) listener.reconfigured();
            if (name === "operation") updateOperation(data);
        }
        return failureOf(null);
    } catch (error) {
        return failureOf(error);
    } finally {
        clearTimeout(overdue);
    }
}

export function disconnect() {
    current.abort();
}

/** @param {Listener} listener */
export async function connect(listener) {
    disconnect();
    const { signal } = (current = new AbortController());
    while (!signal.aborted) {
        const failure = await followStream(listener, signal);
        if (signal.aborted) return;
        if (failure.code === "unauthorized") return listener.unauthorized();
        listener.lost(failure);
        await sleep(RETRY_DELAY, signal);
    }
}
