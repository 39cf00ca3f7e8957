/* Makes requests to the daemon's API, and keeps the access token that is sent with them. */
import { withTimeout } from "./timing.js";

const TOKEN_KEY = "projectord.token";

/** Longer than the daemon takes to give up on a read. */
const REQUEST_TIMEOUT = 60000;

export class ApiError extends Error {
    /**
     * @param {Failure} failure
     * @param {Operation} [operation] set if the response was an operation that had already failed
     */
    constructor({ code, message }, operation) {
        super(message);
        this.code = code;
        this.operation = operation;
    }
}

/**
 * Turns a caught error into a Failure. Any error that is not the daemon's own answer counts as
 * "unreachable".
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

let token = tryStorage(() => sessionStorage.getItem(TOKEN_KEY) || localStorage.getItem(TOKEN_KEY));

/**
 * @param {string | null} secret null forgets the token
 * @param {boolean} [persistent] whether the token is kept after the tab is closed
 */
export function setToken(secret, persistent) {
    token = secret;
    tryStorage(() => {
        sessionStorage.removeItem(TOKEN_KEY);
        localStorage.removeItem(TOKEN_KEY);
        if (secret) (persistent ? localStorage : sessionStorage).setItem(TOKEN_KEY, secret);
    });
}

export function hasToken() {
    return Boolean(token);
}

/**
 * How far the daemon's clock is ahead of this device's, in milliseconds. A wall tablet's clock
 * may never have been set.
 */
let clockOffset = 0;

/** @param {Response} response */
function updateClockOffset({ headers }) {
    // The Date header has whole seconds, so add half a second.
    const offset = Date.parse(headers.get("Date") || "") + 500 - Date.now();
    if (Math.abs(offset - clockOffset) > 2000) clockOffset = offset;
}

/** The time by the daemon's clock, in milliseconds. */
export function daemonTime() {
    return Date.now() + clockOffset;
}

/**
 * Sends a request, and throws an ApiError unless the status is a success. The URL is relative, so
 * that the panel also works under a proxy's path prefix.
 * @param {string} path under /api/v1
 * @param {RequestInit} options
 * @param {string | null} [secret] in place of the token that is set
 * @returns {Promise<Response>} whose status is a success
 */
export async function open(path, options, secret = token) {
    // Without this header, a 401 would make the browser show its own password dialog.
    const headers = new Headers({ "X-Requested-With": "panel" });
    // fetch() sends each character of a header as one byte, so encode the token as UTF-8 first.
    const bytes = String.fromCharCode(...new TextEncoder().encode(secret || ""));
    if (bytes) headers.set("Authorization", `Bearer ${bytes}`);
    const response = await fetch(`api/v1/${path}`, { ...options, headers });
    updateClockOffset(response);
    if (response.ok) return response;
    const body = await response.json().catch(() => null);
    if (body && body.error) throw new ApiError(body.error, body.state ? body : undefined);
    throw new ApiError({ code: "unreachable", message: `the server answered ${response.status}` });
}

/**
 * @param {string} path
 * @param {RequestInit} options
 * @param {string} [secret]
 */
async function request(path, options, secret) {
    const deadline = new AbortController();
    const answer = open(path, { ...options, signal: deadline.signal }, secret).then((response) =>
        response.json(),
    );
    try {
        return await withTimeout(REQUEST_TIMEOUT, answer);
    } catch (error) {
        deadline.abort();
        throw error;
    }
}

/**
 * Resolves to the session if the daemon accepts the token, and rejects otherwise.
 * @param {string} [secret] in place of the token that is set
 */
export function checkToken(secret) {
    return request("session", {}, secret);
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
    // keepalive lets the request outlive the page, so that a held lens key is still released when
    // the page closes.
    return request(path, { method: "POST", body: JSON.stringify(body), keepalive: true });
}

/**
 * Starts a write without waiting for its end. Waiting through a warm-up would tie up one of the six
 * connections that a browser allows.
 * @param {string} path
 * @param {object} body
 * @returns {Promise<Operation>} in any state; rejects only if no operation was started
 */
export function startOperation(path, body) {
    return post(`${path}?wait=0`, body).catch((error) => error.operation || Promise.reject(error));
}
