/* Keeps the site up to date for as long as the page is shown, through restarts and outages. */
import { failureOf, get } from "./api.js";
import { readEvents } from "./events.js";
import { resetOperations, updateOperation } from "./operations.js";
import { applySnapshot, applyState, dropStaleCapabilities } from "./site.js";
import { sleep } from "./timing.js";

const RETRY_DELAY = 1500;
/** The daemon sends a comment every 15 s. */
const STREAM_TIMEOUT = 20000;
/** For so long, a page that comes back into view may show what it had as if it were live. */
const CONNECT_GRACE_TIME = 4000;

/**
 * @typedef {object} Listener
 * @property {() => void} connected
 * @property {() => void} reconfigured the views must be built anew
 * @property {(failure: Failure) => void} lost it goes on trying
 * @property {() => void} unauthorized it has stopped
 */

let current = new AbortController();

/**
 * @param {Snapshot} snapshot
 * @param {Listener} listener
 * @param {AbortSignal} signal
 */
async function handleSnapshot(snapshot, listener, signal) {
    // A reload brings a snapshot too, and may have changed the role, the models or the scenes.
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
