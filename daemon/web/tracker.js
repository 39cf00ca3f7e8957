/* Follows every command from the tap to its result, whichever page is shown meanwhile.
 *
 * A tap makes one Command for each projector that it reaches, so that each ends by itself:
 *
 *     sending --> pending --> done, cancelled or failed      a write, a scene or a restore
 *     reading --------------> done or failed                 a save or a comparison
 *
 * While it is sending or reading, a command depends on this tab's request, and is kept in
 * sessionStorage. From then on it is kept in localStorage, where any tab can follow its operation.
 *
 * A command's topics are the controls that it writes, or else a word for what it does.
 * A command that is done is forgotten, unless it has a result to show. A failed one stays until it
 * is dismissed or mended. It is mended when a later command for one of its main topics succeeds,
 * whoever sent that, or when the projector reports all the values that were asked for.
 *
 * A change to a command goes to the subscribers of its projector, of its box and of the home box. */
import { failureOf } from "./api.js";
import { home, isAnswering, notifySubscribers } from "./box.js";
import { loadAll, store, watchOtherTabs } from "./storage.js";

const KEY_START = "command ";
/** Requests in flight at once. A browser allows six connections, and the event stream uses one. */
const REQUESTS_MAX = 4;
const RETRY_DELAY = 3000;
/** A command may be for a box that the panel never meets again. */
const AGE_MAX = 30 * 24 * 3600 * 1000;
/** Only these values are stored, since the state shows them. Others may be secret, as a PIN is. */
const STATE_VALUES = ["power", "input", "video_mute", "audio_mute", "freeze"];
/** An input key or a scene writes these topics along with the one that it is pressed for. */
const MINOR_TOPICS = ["power", "video_mute", "audio_mute", "freeze"];
const FORGOTTEN = {
    code: "not_found",
    message: "projectord has lost track of the command; it may not have been carried out",
};
const RELOADED = { code: "unreachable", message: "the page was reloaded before an answer came" };

/** By key, oldest first. @type {Map<string, Command>} */
const commands = new Map();
/** The boxes that have connected, by URL. @type {Map<string, Box>} */
const boxes = new Map();
/** @type {WeakMap<Command, (isDone: boolean) => void>} */
const waiters = new WeakMap();
/** The commands whose subscribers are yet to be told of a change. @type {Set<Command>} */
const unannounced = new Set();
/** The operations to fetch, by id. @type {WeakMap<Box, Set<string>>} */
const lookups = new WeakMap();

/* The list of commands */

export function allCommands() {
    return [...commands.values()];
}

/**
 * @param {Projector[]} projectors of one box
 */
export function commandsFor(projectors) {
    const ids = new Set(projectors.map(({ id }) => id));
    return allCommands().filter(
        (each) => ids.has(each.projector) && each.box === projectors[0].box.api.url,
    );
}

/** @param {Command} command */
export function projectorOf(command) {
    const box = boxes.get(command.box);
    return box && box.projectors.get(command.projector);
}

/** @param {Command} command */
function needsThisTab({ stage }) {
    return stage === "sending" || stage === "reading";
}

/** @param {Command} command */
export function isUnderWay(command) {
    return needsThisTab(command) || command.stage === "pending";
}

/**
 * Whether the failure lies with the network, rather than with the daemon or the projector.
 * @param {Failure} failure
 */
export function isCutOff({ code }) {
    return code === "dropped" || code === "unreachable";
}

function notifyChanges() {
    const projectors = [...unannounced].flatMap((command) => projectorOf(command) || []);
    unannounced.clear();
    new Set([...projectors, ...projectors.map(({ box }) => box), home]).forEach(notifySubscribers);
}

/**
 * Subscribers are told in a batch, because one tap may change a thousand commands.
 * @param {Command} command
 */
function announce(command) {
    const waiter = waiters.get(command);
    const hasEnded = !isUnderWay(command) || !commands.has(command.key);
    if (waiter && hasEnded) waiter(command.stage === "done");
    if (unannounced.size === 0) Promise.resolve().then(notifyChanges);
    unannounced.add(command);
}

/**
 * Does nothing to a command that has been forgotten.
 * @param {Command} command
 * @param {Partial<Command>} changes
 */
export function update(command, changes) {
    if (!commands.has(command.key)) return;
    const isShared = !needsThisTab(Object.assign(command, changes));
    store("sessionStorage", command.key, isShared ? null : command);
    if (isShared) store("localStorage", command.key, command);
    announce(command);
}

/** @param {Command} command */
export function forget(command) {
    commands.delete(command.key);
    store("sessionStorage", command.key, null);
    store("localStorage", command.key, null);
    announce(command);
}

/* From the tap to the result */

/**
 * Returns the function that makes this tap's command for one projector. The names in `values` are
 * the command's topics.
 * @param {Subject} subject
 * @param {string} label such as "Switch off"
 * @param {Partial<Command>} [details]
 */
export function newTap({ box, name, members, room }, label, details) {
    const tap = `${Date.now()}-${Math.random()}`;
    const shared = { tap, at: box.api.now(), box: box.api.url, subject: name, label, room };
    /** @type {(projector: Projector, values: Record<string, Value | undefined>) => Command} */
    return (projector, values) => {
        /** @type {Command} */
        const command = {
            ...shared,
            key: `${KEY_START}${tap} ${projector.id}`,
            projector: projector.id,
            name: members.length > 1 ? projector.name : "",
            topics: Object.keys(values),
            values: {},
            stage: "sending",
        };
        for (const name of STATE_VALUES) if (name in values) command.values[name] = values[name];
        commands.set(command.key, command);
        update(command, details || {});
        return command;
    };
}

/**
 * Forgets a projector's commands that have ended and pass the test.
 * @param {string} box its URL
 * @param {string} projector its id
 * @param {(command: Command) => boolean} test
 */
function forgetEnded(box, projector, test) {
    for (const each of commands.values())
        if (each.projector === projector && each.box === box && !isUnderWay(each) && test(each))
            forget(each);
}

/**
 * The topics whose success mends the command. A Blank or an On that works does not mend a failed
 * input, and a Blank does not mend a failed On.
 * @param {Command} command
 */
function mainTopics({ topics }) {
    const main = topics.filter((topic) => !MINOR_TOPICS.includes(topic));
    if (main.length > 0) return main;
    return topics.includes("power") ? ["power"] : topics;
}

/**
 * Ends a command, and forgets the earlier commands that it makes stale. A success mends those that
 * share a main topic with it. A failure replaces those that have no topic beyond its own.
 * @param {Command} command
 * @param {Failure | null} failure
 * @param {Command["result"]} [result]
 */
export function end(command, failure, result) {
    /** @param {string} topic */
    const isOwn = (topic) => command.topics.includes(topic);
    forgetEnded(
        command.box,
        command.projector,
        (each) =>
            each.at <= command.at &&
            (failure ? each.topics.every(isOwn) : mainTopics(each).some(isOwn)),
    );
    if (failure) {
        const { code, message } = failure;
        return update(command, { stage: "failed", failure: { code, message }, result });
    }
    update(command, { stage: "done", result });
    if (!result) forget(command);
}

/**
 * Resolves to whether the command was done, once it has ended. Call this once for a command.
 * @param {Command} command
 * @returns {Promise<boolean>}
 */
export function outcomeOf(command) {
    return new Promise((resolve) =>
        isUnderWay(command) && commands.has(command.key)
            ? waiters.set(command, resolve)
            : resolve(command.stage === "done"),
    );
}

/**
 * Moves the command to the stage that its operation has reached.
 * @param {Command} command
 * @param {Operation} operation the projector's own, or that of a group or scene
 */
function applyOperation(command, operation) {
    const own = (operation.members || {})[command.projector] || operation;
    const { state, error, changed, not_set } = own;
    if (state === "done" || state === "failed")
        end(command, error, changed && { changed, not_set });
    else if (state !== "pending") {
        update(command, { stage: "cancelled" });
        forget(command);
    } else if (command.stage === "sending")
        update(command, { stage: "pending", operation: operation.id, ownOperation: own.id });
}

/**
 * @param {Box} box
 * @param {string} id of an operation
 */
function commandsAwaiting(box, id) {
    return allCommands().filter(
        (each) =>
            (each.operation === id || each.ownOperation === id) &&
            each.stage === "pending" &&
            each.box === box.api.url,
    );
}

/**
 * Fetches the command's operation unless the event stream has that as pending. It may have ended
 * before its id was known here, or while the stream was closed. One request runs at a time, so that
 * taps find a free connection.
 * @param {Command} command
 */
async function catchUp({ box: url, stage, operation = "", ownOperation = "" }) {
    const box = boxes.get(url);
    if (!box || stage !== "pending" || box.operations.has(ownOperation)) return;
    const running = lookups.get(box);
    if (running) return void running.add(operation);
    const ids = new Set([operation]);
    lookups.set(box, ids);
    for (const id of ids) {
        ids.delete(id);
        try {
            const found = await box.api.get(`operations/${id}`);
            for (const each of commandsAwaiting(box, id)) applyOperation(each, found);
        } catch (error) {
            const awaiting = commandsAwaiting(box, id);
            if (failureOf(error).code === "not_found")
                awaiting.forEach((each) => end(each, FORGOTTEN));
            // A box that is not connected is asked again after its next snapshot.
            else if (box.state === "connected")
                setTimeout(() => awaiting.forEach(catchUp), RETRY_DELAY);
        }
    }
    lookups.delete(box);
}

/**
 * Posts writes, and follows the operations that they start. No request waits for its operation,
 * which would tie up a connection through a warm-up. Once one write cannot be delivered, those
 * that are still unsent fail with it.
 * @param {Box} box
 * @param {{path: string, body: object, commands: Command[]}[]} writes
 */
export async function deliver(box, writes) {
    const unsent = [...writes];
    async function postAll() {
        for (let write; (write = unsent.shift());) {
            try {
                const operation = await box.api.start(write.path, write.body);
                for (const command of write.commands) applyOperation(command, operation);
                write.commands.forEach(catchUp);
            } catch (error) {
                const failure = failureOf(error);
                const failed = [write, ...(isCutOff(failure) ? unsent.splice(0) : [])];
                for (const command of failed.flatMap((each) => each.commands))
                    end(command, failure);
            }
        }
    }
    await Promise.all(Array.from({ length: REQUESTS_MAX }, postAll));
}

/* What the event stream tells */

/**
 * @param {Box} box
 * @param {Operation} operation
 */
export function noteOperation(box, operation) {
    const { id, state, projector, values = {}, created_at } = operation;
    if (state === "pending") return;
    for (const command of commandsAwaiting(box, id)) applyOperation(command, operation);
    // The time of creation has whole seconds.
    const createdBefore = Date.parse(created_at) + 1000;
    if (state === "done" && projector)
        forgetEnded(
            box.api.url,
            projector,
            (each) => each.at < createdBefore && mainTopics(each).some((topic) => topic in values),
        );
}

/**
 * @param {Box} box
 * @param {string} id of the projector whose state has come
 */
export function noteState(box, id) {
    const projector = box.projectors.get(id);
    if (!projector || !isAnswering(projector)) return;
    /** @type {(name: string, value: unknown) => boolean} */
    const reports = (name, value) =>
        value !== undefined &&
        Reflect.get(projector, name) === value &&
        !projector.assumed.includes(name);
    forgetEnded(box.api.url, id, ({ topics, values }) =>
        topics.every((topic) => reports(topic, values[topic])),
    );
}

/** @param {Box} box */
export function noteSnapshot(box) {
    boxes.set(box.api.url, box);
    for (const command of allCommands().filter((each) => each.box === box.api.url)) {
        catchUp(command);
        if (command.stage === "failed") noteState(box, command.projector);
    }
}

/* Earlier pages and other tabs */

/**
 * @param {string} key
 * @param {Command | null} stored null if the other tab has forgotten the command
 */
function adopt(key, stored) {
    const known = commands.get(key);
    const command = stored ? Object.assign(known || {}, stored) : known;
    if (!command) return;
    if (stored) commands.set(key, command);
    else commands.delete(key);
    announce(command);
    if (stored) catchUp(command);
}

/** Takes up the stored commands. Those that were reading are left for backup.js to start again. */
export function resumeCommands() {
    /** @type {Command[]} */
    const stored = [...loadAll("localStorage", KEY_START), ...loadAll("sessionStorage", KEY_START)];
    stored.sort((one, other) => one.at - other.at);
    for (const command of stored) commands.set(command.key, command);
    for (const command of stored) {
        if (command.stage === "sending") end(command, RELOADED);
        // The tap's name begins with this device's time, whereas `at` is by the box's clock.
        if (Date.now() - parseInt(command.tap) > AGE_MAX) forget(command);
    }
    watchOtherTabs(KEY_START, adopt);
}
