/* Follows a box's event stream and applies it to the Box. Reconnects after a restart or an outage.
 * Each box has its own connection, which waits for no other. */
import { ApiError, failureOf } from "./api.js";
import { home } from "./box.js";
import { readEvents } from "./events.js";
import { sleep, withTimeout } from "./timing.js";
import { noteOperation, noteSnapshot, noteState } from "./tracker.js";

const RETRY_DELAY = 1500;
/** The daemon sends a keep-alive every 5 s, so a silence this long means a dead connection. */
const SILENCE_MAX = 12000;
/** A peer may run a version that sends one only every 15 s. */
const PEER_SILENCE_MAX = 20000;
/** A browser keeps this many connections to a server. */
const CONNECTIONS_MAX = 6;
const PROBE_TIMEOUT = 3000;
/**
 * How long a new connection may take before the box counts as lost. Until then, a tab that has
 * come back into view keeps showing its old state.
 */
const CONNECT_GRACE_TIME = 4000;
/** A box of a fleet is asked this often whether it is there, and has this long to answer. */
const PING_INTERVAL = 5000;
const PING_TIMEOUT = 7000;

/**
 * Changes of Box.state go to the box's subscribers.
 * @typedef {object} Listener
 * @property {() => void} [reconfigured] what is shown of the box must be rebuilt
 * @property {() => void} [lost] an attempt has failed or is overdue, and another will follow
 * @property {() => void} refused the token was refused, and there will be no further attempt
 */

/** @type {WeakMap<Box, AbortController>} */
const connections = new WeakMap();

/** @param {Box} box */
async function fetchDetails(box) {
    /** @param {string} path */
    const get = (path) => box.api.request(path, { timeout: SILENCE_MAX });
    /** @type {[Session, {models: Model[]}, {scenes: Scene[]}]} */
    const [session, { models }, { scenes }] = await Promise.all([
        get("session"),
        get("models"),
        get("scenes"),
    ]);
    // The peers of a peer are not followed, so that a token goes only where the home box says.
    const mayListPeers = box === home && session.role !== "room" && !session.projectors;
    return { session, models, scenes, peers: mayListPeers ? await get("peers") : null };
}

/**
 * After a sleep or an outage, every connection that the browser has kept to the home box may be
 * dead, and each would cost a timeout in turn. This sends a request on all of them at once, and
 * aborts those that get no answer, which makes the browser close their connections.
 */
async function closeDeadConnections() {
    const probes = new AbortController();
    // Without no-store, the browser would send requests for one URL one after the other.
    const answers = Array.from({ length: CONNECTIONS_MAX }, () =>
        fetch("panel/icon.svg", { cache: "no-store", signal: probes.signal })
            .then((response) => response.text())
            .catch(() => {}),
    );
    await withTimeout(PROBE_TIMEOUT, Promise.all(answers)).catch(() => probes.abort());
}

/**
 * Resolves when the stream ends, and rejects if it breaks.
 * @param {Box} box
 * @param {Listener} listener
 * @param {AbortSignal} signal
 * @param {() => void} connected
 */
async function followStream(box, { reconfigured = () => {} }, signal, connected) {
    if (signal.aborted) return;
    const timeout = box === home ? SILENCE_MAX : PEER_SILENCE_MAX;
    for await (const { name, data } of readEvents(box.api, "events", timeout, signal)) {
        // The daemon also sends a snapshot after a reload, which may have changed the details.
        const details = name === "snapshot" && (await fetchDetails(box));
        if (signal.aborted) return;
        if (details) {
            const hasChanged = box.applySnapshot(data, details);
            noteSnapshot(box);
            connected();
            if (hasChanged) reconfigured();
            else
                box.dropStaleCapabilities().then(
                    (stale) => stale && !signal.aborted && reconfigured(),
                );
        } else if (name === "state") {
            if (box.applyState(data)) reconfigured();
            noteState(box, data.id);
        } else if (name === "inputs") {
            if (box.applyInputs(data)) reconfigured();
        } else if (name === "operation") {
            box.applyOperation(data);
            noteOperation(box, data);
        }
    }
}

/**
 * Rejects once a box of a fleet no longer answers. A box that loses its power closes no
 * connection, and its missing keep-alive would take longer to show.
 * @param {Box} box
 * @param {AbortSignal} signal
 */
async function ping(box, signal) {
    while (!signal.aborted) {
        await sleep(PING_INTERVAL, signal);
        const isInFleet = home.peers && home.peers.peers.length > 0;
        if (isInFleet && box.state === "connected" && !signal.aborted)
            await box.api.request("session", { timeout: PING_TIMEOUT });
    }
}

/**
 * @param {Box} box
 * @param {Listener} listener
 * @param {Failure} failure
 */
function lose(box, listener, failure) {
    box.setState("lost", failure);
    if (listener.lost) listener.lost();
}

/**
 * Connects once, and resolves to the reason why the connection has ended.
 * @param {Box} box
 * @param {Listener} listener
 * @param {AbortSignal} signal
 */
async function attempt(box, listener, signal) {
    const current = new AbortController();
    const overdue = setTimeout(() => lose(box, listener, failureOf(null)), CONNECT_GRACE_TIME);
    function connected() {
        clearTimeout(overdue);
        box.setState("connected");
    }
    function end() {
        clearTimeout(overdue);
        current.abort();
        signal.removeEventListener("abort", end);
    }
    signal.addEventListener("abort", end);
    // An answer, even a refusal, shows that the connections work.
    const isSuspect =
        box === home && box.state !== "connecting" && !(box.failure instanceof ApiError);
    const ready = isSuspect ? closeDeadConnections() : Promise.resolve();
    const tasks = [
        ready.then(() => followStream(box, listener, current.signal, connected)),
        ping(box, current.signal),
    ];
    const error = await Promise.race(tasks).catch((error) => error);
    end();
    return failureOf(error);
}

/** @param {Box} box */
export function disconnect(box) {
    const connection = connections.get(box);
    if (connection) connection.abort();
}

/**
 * @param {Box} box
 * @param {Listener} listener
 */
export async function connect(box, listener) {
    const connection = new AbortController();
    const { signal } = connection;
    disconnect(box);
    connections.set(box, connection);
    while (!signal.aborted) {
        const failure = await attempt(box, listener, signal);
        if (signal.aborted) return;
        if (failure.code === "unauthorized") {
            box.setState("refused", failure);
            return listener.refused();
        }
        lose(box, listener, failure);
        await sleep(RETRY_DELAY, signal);
    }
}
