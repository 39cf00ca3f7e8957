/* The browser's storage. sessionStorage belongs to one tab and outlasts a reload; localStorage is
 * shared by all tabs. A kiosk browser may forbid both, and values then last as long as the page. */

/** @typedef {"sessionStorage" | "localStorage"} Area */

/** A proxy may serve several daemons from one origin, each under its own path. */
const PREFIX = `projectord ${location.pathname} `;

/**
 * Returns null if storage is forbidden or full, or holds something unreadable.
 * @template T
 * @param {() => T} use
 */
export function tryStorage(use) {
    try {
        return use();
    } catch {
        return null;
    }
}

/**
 * @param {Area} area
 * @param {string} name
 * @returns {any} null if nothing is stored
 */
export function load(area, name) {
    return tryStorage(() => JSON.parse(window[area].getItem(PREFIX + name) || "null"));
}

/**
 * @param {Area} area
 * @param {string} name
 * @param {unknown} value null removes what is stored
 */
export function store(area, name, value) {
    tryStorage(() =>
        value === null
            ? window[area].removeItem(PREFIX + name)
            : window[area].setItem(PREFIX + name, JSON.stringify(value)),
    );
}

/**
 * Returns the values whose names begin with `start`.
 * @param {Area} area
 * @param {string} start
 */
export function loadAll(area, start) {
    return (tryStorage(() => Object.keys(window[area])) || [])
        .filter((key) => key.startsWith(PREFIX + start))
        .flatMap((key) => load(area, key.slice(PREFIX.length)) || []);
}

/**
 * Removes from both areas every key that begins with `start`.
 * @param {string} start
 */
export function removeKeys(start) {
    tryStorage(() => {
        for (const storage of [sessionStorage, localStorage])
            for (const key of Object.keys(storage))
                if (key.startsWith(start)) storage.removeItem(key);
    });
}

/** Removes all that store() has stored. */
export function removeStoredValues() {
    removeKeys(PREFIX);
}

/**
 * Calls `changed` when another tab stores or removes a value whose name begins with `start`.
 * @param {string} start
 * @param {(name: string, value: any) => void} changed
 */
export function watchOtherTabs(start, changed) {
    window.addEventListener("storage", ({ key, newValue }) => {
        const value = tryStorage(() => JSON.parse(newValue || "null"));
        if (key && key.startsWith(PREFIX + start)) changed(key.slice(PREFIX.length), value);
    });
}

/**
 * Returns an object whose members this tab remembers, from page to page and across a reload.
 * @template {object} T
 * @param {string} name
 * @param {T} initial
 * @returns {T}
 */
export function remembered(name, initial) {
    return new Proxy(Object.assign(initial, load("sessionStorage", name)), {
        set(target, member, value) {
            Reflect.set(target, member, value);
            store("sessionStorage", name, target);
            return true;
        },
    });
}
