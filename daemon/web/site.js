/* The panel's copy of the daemon's projectors, groups and scenes. connection.js keeps it up to
 * date, and views subscribe to the projectors that they show. */
import { get } from "./api.js";

export const site = {
    /** @type {Session | null} */
    session: null,
    /**
     * Each projector is updated in place, so a view may keep a reference to it.
     * @type {Map<string, Projector>}
     */
    projectors: new Map(),
    /** @type {Subject[]} */
    groups: [],
    /** The names of the models, by id. @type {Map<string, string>} */
    models: new Map(),
    /** @type {Scene[]} */
    scenes: [],
    /** @type {Snapshot["input_labels"]} */
    inputLabels: {},
};

/**
 * The render functions that are subscribed to each projector, by the projector's id.
 * @type {Map<string, Set<() => void>>}
 */
const subscribers = new Map();

/** @type {Map<string, Promise<Capabilities>>} */
const capabilitiesCache = new Map();

/** The last snapshot without the projectors' changing state, as JSON, to detect a reload. */
let configFingerprint = "";

/** @param {string} id */
export function notifySubscribers(id) {
    for (const render of [...(subscribers.get(id) || [])]) render();
}

/**
 * Calls `render` now, and again whenever one of the projectors or its operations change, until the
 * signal aborts.
 * @param {Projector[]} projectors
 * @param {AbortSignal} signal
 * @param {() => void} render
 */
export function subscribe(projectors, signal, render) {
    render();
    if (signal.aborted) return;
    const sets = projectors.map(({ id }) => subscribers.get(id) || new Set());
    projectors.forEach(({ id }, i) => subscribers.set(id, sets[i].add(render)));
    signal.addEventListener("abort", () => sets.forEach((each) => each.delete(render)));
}

/**
 * @param {Projector} state
 * @returns {boolean} whether the projector's set of controls has changed
 */
export function applyState(state) {
    const known = site.projectors.get(state.id);
    const before = known ? known.lacks : [];
    site.projectors.set(state.id, Object.assign(known || {}, state));
    notifySubscribers(state.id);
    return String(before) !== String(state.lacks) && capabilitiesCache.delete(state.id);
}

/**
 * @param {Snapshot} snapshot
 * @param {Session} session
 * @param {{id: string, manufacturer: string, name: string}[]} models
 * @param {Scene[]} scenes
 * @returns {boolean} whether more than state has changed, so that the page must be rebuilt
 */
export function applySnapshot({ projectors, groups, input_labels }, session, models, scenes) {
    const before = configFingerprint;
    const fixed = projectors.map((each) => [
        each.id,
        each.name,
        each.model,
        each.port,
        each.address,
        each.lamp_limit,
        each.maintenance,
    ]);
    configFingerprint = JSON.stringify([fixed, groups, input_labels, session, models, scenes]);
    if (configFingerprint === before) {
        projectors.forEach(applyState);
        return false;
    }
    capabilitiesCache.clear();
    site.session = session;
    site.scenes = scenes;
    site.inputLabels = input_labels;
    site.models = new Map(models.map((each) => [each.id, `${each.manufacturer} ${each.name}`]));
    site.projectors = new Map(projectors.map((each) => [each.id, each]));
    site.groups = groups.map(({ id, name, members }) => ({
        id,
        path: `groups/${id}`,
        name,
        members: members.flatMap((member) => site.projectors.get(member) || []),
    }));
    return true;
}

export function forgetSession() {
    site.session = null;
    configFingerprint = "";
}

/**
 * @param {Projector} projector
 * @returns {Subject}
 */
export function subjectOf(projector) {
    const { id, name } = projector;
    return { id, path: `projectors/${id}`, name, members: [projector] };
}

/** @param {string} [id] of a projector or a group */
export function findSubject(id = "") {
    const projector = site.projectors.get(id);
    return projector ? subjectOf(projector) : site.groups.find((group) => group.id === id);
}

/** @param {Projector} projector */
export function capabilitiesOf({ id }) {
    /** @type {Promise<Capabilities>} */
    const capabilities = capabilitiesCache.get(id) || get(`projectors/${id}/controls`);
    capabilitiesCache.set(id, capabilities);
    capabilities.catch(() => capabilitiesCache.delete(id));
    return capabilities;
}

/** Fetches the cached capabilities again. If any differ, clears the cache and returns true. */
export async function dropStaleCapabilities() {
    for (const [id, known] of [...capabilitiesCache]) {
        const pair = await Promise.all(
            [known, get(`projectors/${id}/controls`)].map((each) => each.catch(() => null)),
        );
        if (JSON.stringify(pair[0]) === JSON.stringify(pair[1])) continue;
        capabilitiesCache.clear();
        return true;
    }
    return false;
}

/**
 * Whether the user's role may write this control or, if none is given, the everyday controls.
 * @param {Control} [control]
 */
export function mayWrite(control) {
    const role = site.session ? site.session.role : "read";
    if (role === "read" || !control) return role !== "read";
    return role === "room" ? control.room : role === "admin" || !control.admin;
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
 * Returns the value if all the values are the same, and otherwise null.
 * @template T
 * @param {T[]} values
 */
export function commonValue(values) {
    return values.length > 0 && values.every((value) => value === values[0]) ? values[0] : null;
}
