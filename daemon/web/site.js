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
};

/** Each event is named after the projector that has changed. */
const changes = new EventTarget();

/** @type {Map<string, Promise<Catalog>>} */
const catalogs = new Map();

let outline = "";

/** @param {string} id */
export function announce(id) {
    changes.dispatchEvent(new Event(id));
}

/**
 * Renders now, and whenever one of the projectors or its operations change.
 * @param {Projector[]} projectors
 * @param {AbortSignal} signal
 * @param {() => void} render
 */
export function watch(projectors, signal, render) {
    for (const { id } of projectors) changes.addEventListener(id, render, { signal });
    render();
}

/**
 * @param {Projector} state
 * @returns {boolean} whether the controls that it has have changed
 */
export function takeState(state) {
    const before = site.projectors.get(state.id)?.lacks ?? [];
    site.projectors.set(state.id, Object.assign(site.projectors.get(state.id) ?? {}, state));
    announce(state.id);
    return String(before) !== String(state.lacks) && catalogs.delete(state.id);
}

/**
 * @param {Snapshot} snapshot
 * @param {Session} session
 * @param {{id: string, manufacturer: string, name: string}[]} models
 * @returns {boolean} whether more than state has changed, so that views must be built anew
 */
export function takeSnapshot({ projectors, groups }, session, models) {
    const before = outline;
    const fixed = projectors.map((each) => [
        each.id,
        each.name,
        each.model,
        each.port,
        each.address,
    ]);
    outline = JSON.stringify([fixed, groups, session, models]);
    if (outline === before) {
        projectors.forEach(takeState);
        return false;
    }
    catalogs.clear();
    site.session = session;
    site.models = new Map(models.map((each) => [each.id, `${each.manufacturer} ${each.name}`]));
    site.projectors = new Map(projectors.map((each) => [each.id, each]));
    site.groups = groups.map(({ id, members }) => ({
        path: `groups/${id}`,
        name: id,
        members: members.flatMap((member) => site.projectors.get(member) ?? []),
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
    return { path: `projectors/${projector.id}`, name: projector.name, members: [projector] };
}

/** @param {Projector} projector */
export function catalogOf({ id }) {
    /** @type {Promise<Catalog>} */
    const catalog = catalogs.get(id) ?? get(`projectors/${id}/controls`);
    catalogs.set(id, catalog);
    catalog.catch(() => catalogs.delete(id));
    return catalog;
}

/** Forgets the catalogs if a reload has changed one, and says whether it has. */
export async function dropStaleCatalogs() {
    for (const [id, known] of [...catalogs]) {
        const pair = await Promise.allSettled([known, get(`projectors/${id}/controls`)]);
        if (JSON.stringify(pair[0]) === JSON.stringify(pair[1])) continue;
        catalogs.clear();
        return true;
    }
    return false;
}

/** @param {Control} [control] */
export function mayWrite(control) {
    const role = site.session?.role;
    return role === "admin" || (role === "control" && !control?.admin);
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
    return values.every((value) => value === values[0]) ? (values[0] ?? null) : null;
}
