/* Requests to the daemon, and the token that goes with them. */

const TOKEN_KEY = "projectord.token";

/** Longer than the daemon takes to give up on a read. */
const PATIENCE = 60_000;

export class ApiError extends Error {
    /** @param {Failure} failure */
    constructor({ code, message }) {
        super(message);
        this.code = code;
    }
}

/**
 * Anything but the daemon's own refusal means that it was not reached.
 * @param {unknown} error
 * @returns {Failure}
 */
export function failureOf(error) {
    if (error instanceof ApiError) return error;
    return { code: "unreachable", message: "projectord does not answer" };
}

/**
 * Kiosk browsers may forbid storage. The token then lasts as long as the page.
 * @template T
 * @param {() => T} use
 */
function tryStorage(use) {
    try {
        return use();
    } catch {
        return null;
    }
}

let token = tryStorage(() => sessionStorage.getItem(TOKEN_KEY) ?? localStorage.getItem(TOKEN_KEY));

/**
 * @param {string | null} secret null forgets the token
 * @param {boolean} [lasting] whether it outlives the tab
 */
export function setToken(secret, lasting) {
    token = secret;
    tryStorage(() => {
        sessionStorage.removeItem(TOKEN_KEY);
        localStorage.removeItem(TOKEN_KEY);
        if (secret) (lasting ? localStorage : sessionStorage).setItem(TOKEN_KEY, secret);
    });
}

/**
 * The address is relative, so that the panel also works under a proxy's prefix.
 * @param {string} path under /api/v1
 * @param {RequestInit} options
 * @returns {Promise<Response>} whose status is a success
 */
export async function open(path, options) {
    const headers = new Headers({ "X-Requested-With": "panel" }); // or a 401 raises a dialog
    // A header is bytes, and the daemon's tokens are UTF-8.
    const bytes = String.fromCharCode(...new TextEncoder().encode(token ?? ""));
    if (bytes) headers.set("Authorization", `Bearer ${bytes}`);
    const response = await fetch(`api/v1/${path}`, { ...options, headers });
    if (response.ok) return response;
    const body = await response.json().catch(() => null);
    throw new ApiError(
        body?.error ?? { code: "unreachable", message: `the server answered ${response.status}` },
    );
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
async function request(path, options) {
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), PATIENCE);
    try {
        return await (await open(path, { ...options, signal: deadline.signal })).json();
    } finally {
        clearTimeout(timer);
    }
}

/** @param {string} path */
export function get(path) {
    return request(path, {});
}

/**
 * @param {string} path
 * @param {object} body
 */
export function post(path, body = {}) {
    // With keepalive, a key that is let go as the page closes still stops its motor.
    return request(path, { method: "POST", body: JSON.stringify(body), keepalive: true });
}
