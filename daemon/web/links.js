/* The panel's addresses: #/ for the overview, and #/hall/settings/picture for a projector. */

/**
 * @param {Projector} projector
 * @param {...string} rest the tab, and a place in it
 */
export function linkTo({ id }, ...rest) {
    return `#/${[id, ...rest].map(encodeURIComponent).join("/")}`;
}

/** @returns {(string | undefined)[]} the projector's id, the tab and the place */
export function currentPlace() {
    try {
        return location.hash.split("/").slice(1).map(decodeURIComponent);
    } catch {
        return [];
    }
}
