/* A box is one daemon, as the panel sees it: its API, its operations, and a copy of its projectors,
 * groups and scenes. connection.js keeps the copy up to date, and views subscribe to the projectors
 * or boxes that they show.
 *
 * The box that served the page is `home`, and fleet.js adds its peers. Ids are unique only within a
 * box, so every projector and subject has a `box`, and requests about it go there. */
import { Api } from "./api.js";

/**
 * The render functions that are subscribed to each projector or box.
 * @type {WeakMap<Projector | Box, Set<() => void>>}
 */
const subscribers = new WeakMap();

/** @param {Projector | Box} source */
export function notifySubscribers(source) {
    for (const render of [...(subscribers.get(source) || [])]) render();
}

/**
 * Calls `render` now, and again whenever one of the sources changes, until the signal aborts. A
 * projector changes with its state, its operations and its commands. A box changes with its
 * connection, its configuration and any of its projectors.
 * @param {(Projector | Box)[]} sources
 * @param {AbortSignal} signal
 * @param {() => void} render
 */
export function subscribe(sources, signal, render) {
    render();
    if (signal.aborted) return;
    const sets = sources.map((source) => subscribers.get(source) || new Set());
    sources.forEach((source, i) => subscribers.set(source, sets[i].add(render)));
    signal.addEventListener("abort", () => sets.forEach((each) => each.delete(render)));
}

export class Box {
    /**
     * @param {string} name
     * @param {Api} api
     */
    constructor(name, api) {
        this.name = name;
        this.api = api;
        /** The pending operations of all clients, by id. @type {Map<string, Operation>} */
        this.operations = new Map();
        /**
         * Unless the box is "connected", the copy below may be stale. "refused" is about the token.
         * @type {"connecting" | "connected" | "lost" | "refused"}
         */
        this.state = "connecting";
        /** Why the box is "lost" or "refused". @type {Failure | null} */
        this.failure = null;
        /** @type {Session | null} */
        this.session = null;
        /**
         * Each projector is updated in place, so a view may keep a reference to it.
         * @type {Map<string, Projector>}
         */
        this.projectors = new Map();
        /** @type {Subject[]} */
        this.groups = [];
        /** The names of the models, by id. @type {Map<string, string>} */
        this.models = new Map();
        /** @type {Scene[]} */
        this.scenes = [];
        /** @type {Snapshot["input_labels"]} */
        this.inputLabels = {};
        /** Only the home box is asked for these, and only if the token may know. @type {Peers | null} */
        this.peers = null;
        /** @type {Map<string, Promise<Capabilities>>} */
        this.capabilities = new Map();
        /** The last snapshot without the projectors' changing state, as JSON, to detect a reload. */
        this.fingerprint = "";
    }

    /**
     * @param {Box["state"]} state
     * @param {Failure | null} [failure]
     */
    setState(state, failure = null) {
        this.state = state;
        this.failure = failure;
        notifySubscribers(this);
    }

    /**
     * @param {ProjectorState} state
     * @returns {boolean} whether the projector's set of controls has changed
     */
    applyState(state) {
        const known = this.projectors.get(state.id);
        const before = known ? known.lacks : [];
        const projector = this.merge(state);
        this.projectors.set(state.id, projector);
        notifySubscribers(projector);
        notifySubscribers(this);
        return String(before) !== String(state.lacks) && this.capabilities.delete(state.id);
    }

    /**
     * @param {{id: string, input_labels: Record<string, string>}} inputs
     * @returns {boolean} whether the page may be showing the projector's old inputs
     */
    applyInputs({ id, input_labels }) {
        const projector = this.projectors.get(id);
        this.inputLabels[id] = input_labels;
        if (projector) notifySubscribers(projector);
        return this.capabilities.delete(id);
    }

    /** @param {Operation} operation */
    applyOperation(operation) {
        const projector = this.projectors.get(operation.projector || "");
        if (operation.state === "pending") this.operations.set(operation.id, operation);
        else this.operations.delete(operation.id);
        if (projector) notifySubscribers(projector);
        notifySubscribers(this);
    }

    /** @param {Projector[]} projectors of this box */
    pendingFor(projectors) {
        const ids = new Set(projectors.map(({ id }) => id));
        return [...this.operations.values()].filter(({ projector = "" }) => ids.has(projector));
    }

    /**
     * @param {Snapshot} snapshot
     * @param {{session: Session, models: Model[], scenes: Scene[], peers: Peers | null}} details
     * @returns {boolean} whether more than state has changed, so that the page must be rebuilt
     */
    applySnapshot({ projectors, groups, input_labels, operations }, details) {
        const before = this.fingerprint;
        const fixed = projectors.map((each) => [
            each.id,
            each.name,
            each.model,
            each.port,
            each.address,
            each.lamp_limit,
            each.maintenance,
            each.tags,
        ]);
        this.fingerprint = JSON.stringify([fixed, groups, input_labels, details]);
        this.operations = new Map(operations.map((operation) => [operation.id, operation]));
        if (this.fingerprint === before) {
            for (const state of projectors) this.applyState(state);
            return false;
        }
        const { session, models, scenes, peers } = details;
        this.capabilities.clear();
        this.session = session;
        this.scenes = scenes;
        this.peers = peers;
        this.inputLabels = input_labels;
        this.models = new Map(models.map((each) => [each.id, `${each.manufacturer} ${each.name}`]));
        this.projectors = new Map(projectors.map((state) => [state.id, this.merge(state)]));
        this.groups = groups.map(({ id, name, members }) => ({
            box: this,
            id,
            path: `groups/${id}`,
            name,
            members: members.flatMap((member) => this.projectors.get(member) || []),
        }));
        return true;
    }

    /**
     * Returns the projector with that id, updated in place, or else a new one.
     * @private
     * @param {ProjectorState} state
     * @returns {Projector}
     */
    merge(state) {
        const optional = { lamp_limit: undefined, maintenance: undefined, tags: undefined };
        return Object.assign(this.projectors.get(state.id) || { box: this }, optional, state);
    }

    forgetSession() {
        this.session = null;
        this.peers = null;
        this.fingerprint = "";
        this.setState("connecting");
    }

    /** @param {string} [id] of a projector or a group */
    findSubject(id = "") {
        const projector = this.projectors.get(id);
        return projector ? subjectOf(projector) : this.groups.find((group) => group.id === id);
    }

    /** Fetches the cached capabilities again. If any differ, clears the cache and returns true. */
    async dropStaleCapabilities() {
        for (const [id, known] of [...this.capabilities]) {
            const pair = await Promise.all(
                [known, this.api.get(`projectors/${id}/controls`)].map((each) =>
                    each.catch(() => null),
                ),
            );
            if (JSON.stringify(pair[0]) === JSON.stringify(pair[1])) continue;
            this.capabilities.clear();
            return true;
        }
        return false;
    }

    /**
     * Whether the user's role may write this control or, if none is given, the everyday controls.
     * @param {Control} [control]
     */
    mayWrite(control) {
        const role = this.session ? this.session.role : "read";
        if (role === "read" || !control) return role !== "read";
        return role === "room" ? control.room : role === "admin" || !control.admin;
    }
}

export const home = new Box("", new Api(""));

/**
 * @param {Projector} projector
 * @returns {Subject}
 */
export function subjectOf(projector) {
    const { box, id, name } = projector;
    return { box, id, path: `projectors/${id}`, name, members: [projector] };
}

/** @param {Projector} projector */
export function capabilitiesOf({ box, id }) {
    /** @type {Promise<Capabilities>} */
    const capabilities = box.capabilities.get(id) || box.api.get(`projectors/${id}/controls`);
    box.capabilities.set(id, capabilities);
    capabilities.catch(() => box.capabilities.delete(id));
    return capabilities;
}

/**
 * Whether the projector is on or is being switched on, so that the daemon accepts settings for it.
 * @param {Projector} projector
 */
export function isOnOrStarting({ online, power, target }) {
    return target.power ? target.power === "on" : online && power !== "off" && power !== "cooling";
}

/**
 * Whether the daemon accepts actions for the projector. Unlike settings, actions do not wait for
 * the warm-up.
 * @param {Projector} projector
 */
export function acceptsActions(projector) {
    return isOnOrStarting(projector) && (projector.power === "on" || projector.power === "unknown");
}

/**
 * Whether the projector has stopped answering, although it does not count as offline yet. Its state
 * is then only the last that was heard. A silence that the daemon expects, as in a deep standby,
 * does not count: the power is then listed as assumed.
 * @param {Projector} projector
 */
export function isSilent({ online, silent_since, power, assumed }) {
    return online && Boolean(silent_since) && (power === "on" || !assumed.includes("power"));
}

/** @param {Projector} projector */
export function isAnswering(projector) {
    return projector.online && !isSilent(projector);
}

/** @param {Projector} projector */
export function isWarmingOrCooling({ online, power }) {
    return online && (power === "warming" || power === "cooling");
}

/**
 * Returns the words that must follow the name of the projector's power if that is not certain.
 * @param {Projector} projector
 */
export function powerCaveat(projector) {
    if (isSilent(projector)) return isWarmingOrCooling(projector) ? " (not answering)" : "";
    return projector.online && projector.assumed.includes("power") ? " (not confirmed)" : "";
}

/**
 * Returns the value if all the values are the same, and otherwise null.
 * @template T
 * @param {T[]} values
 */
export function commonValue(values) {
    return values.length > 0 && values.every((value) => value === values[0]) ? values[0] : null;
}
