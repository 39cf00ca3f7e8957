/* What the panel knows of the daemon's projectors, and who wants to hear when it changes. */
import { get } from "./api.js";

export const site = {
    /** @type {Session | null} */
    session: null,
    /** Each is updated in place, so a view may keep it. @type {Map<string, Projector>} */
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

/** By the id of the projector that they watch. @type {Map<string, Set<() => void>>} */
const watchers = new Map();

/** @type {Map<string, Promise<Catalog>>} */
const catalogs = new Map();

let outline = "";

/** @param {string} id */
export function announce(id) {
    for (const render of [...(watchers.get(id) || [])]) render();
}

/**
 * Renders now, and whenever one of the projectors or its operations change.
 * @param {Projector[]} projectors
 * @param {AbortSignal} signal
 * @param {() => void} render
 */
export function watch(projectors, signal, render) {
    render();
    if (signal.aborted) return;
    const sets = projectors.map(({ id }) => watchers.get(id) || new Set());
    projectors.forEach(({ id }, i) => watchers.set(id, sets[i].add(render)));
    signal.addEventListener("abort", () => sets.forEach((each) => each.delete(render)));
}

/**
 * @param {Projector} state
 * @returns {boolean} whether the controls that it has have changed
 */
export function takeState(state) {
    const known = site.projectors.get(state.id);
    const before = known ? known.lacks : [];
    site.projectors.set(state.id, Object.assign(known || {}, state));
    announce(state.id);
    return String(before) !== String(state.lacks) && catalogs.delete(state.id);
}

/**
 * @param {Snapshot} snapshot
 * @param {Session} session
 * @param {{id: string, manufacturer: string, name: string}[]} models
 * @param {Scene[]} scenes
 * @returns {boolean} whether more than state has changed, so that views must be built anew
 */
export function takeSnapshot({ projectors, groups, input_labels }, session, models, scenes) {
    const before = outline;
    const fixed = projectors.map((each) => [
        each.id,
        each.name,
        each.model,
        each.port,
        each.address,
        each.lamp_limit,
    ]);
    outline = JSON.stringify([fixed, groups, input_labels, session, models, scenes]);
    if (outline === before) {
        projectors.forEach(takeState);
        return false;
    }
    catalogs.clear();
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
    outline = "";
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
export function catalogOf({ id }) {
    /** @type {Promise<Catalog>} */
    const catalog = catalogs.get(id) || get(`projectors/${id}/controls`);
    catalogs.set(id, catalog);
    catalog.catch(() => catalogs.delete(id));
    return catalog;
}

/** Forgets the catalogs if a reload has changed one, and says whether it has. */
export async function dropStaleCatalogs() {
    for (const [id, known] of [...catalogs]) {
        const pair = await Promise.all(
            [known, get(`projectors/${id}/controls`)].map((each) => each.catch(() => null)),
        );
        if (JSON.stringify(pair[0]) === JSON.stringify(pair[1])) continue;
        catalogs.clear();
        return true;
    }
    return false;
}

/** @param {Control} [control] without one, whether the everyday controls may be written */
export function mayWrite(control) {
    const role = site.session ? site.session.role : "read";
    if (role === "read" || !control) return role !== "read";
    return role === "room" ? control.room : role === "admin" || !control.admin;
}

/**
 * Whether it is on, or will be, so that the daemon takes settings for it.
 * @param {Projector} projector
 */
export function isAwake({ online, power, target }) {
    return target.power ? target.power === "on" : online && power !== "off" && power !== "cooling";
}

/**
 * Whether the daemon takes actions for it, which do not wait for warm-up.
 * @param {Projector} projector
 */
export function isReady(projector) {
    return isAwake(projector) && (projector.power === "on" || projector.power === "unknown");
}

/**
 * What all have in common, or null.
 * @template T
 * @param {T[]} values
 */
export function common(values) {
    return values.length > 0 && values.every((value) => value === values[0]) ? values[0] : null;
}
