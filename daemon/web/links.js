/* The panel's addresses: #/ and #/@table for the overview, #/stage for a group,
 * #/hall/settings/picture for a projector, and #/room/hall for the room page of either. */

/**
 * @param {{id: string}} place a projector or a group
 * @param {...string} rest the tab, and a place in it
 */
export function linkTo({ id }, ...rest) {
    return `#/${[id, ...rest].map(encodeURIComponent).join("/")}`;
}

/** @param {{id: string}} place a projector or a group */
export function linkToRoom({ id }) {
    return linkTo({ id: "room" }, id);
}

/**
 * Returns the attributes of a link into a box's own panel. A peer's panel gets a tab of its own,
 * which may ask this page for the token.
 * @param {Box} box
 * @param {{id: string}} [place] a projector or a group
 */
export function linkInto({ api: { url } }, place) {
    return { href: url + (place ? linkTo(place) : "#/"), target: url || null };
}

/** @returns {(string | undefined)[]} the parts of the address */
export function currentRoute() {
    try {
        return location.hash.split("/").slice(1).map(decodeURIComponent);
    } catch {
        return [];
    }
}

/**
 * Removes the token from /?token=..., so that the token shows neither on screen nor in a bookmark.
 * @returns {string | null} null if the address has none
 */
export function takeTokenFromAddress() {
    // Tokens are often Base64, so a + must not be decoded as a space.
    const token = new URLSearchParams(location.search.replace(/\+/g, "%2B")).get("token");
    if (token !== null) history.replaceState(null, "", location.pathname + location.hash);
    return token;
}
