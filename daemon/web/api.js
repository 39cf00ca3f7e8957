/* Requests to the daemon, and the token that goes with them. */
import { withTimeout } from "./timing.js";

const TOKEN_KEY = "projectord.token";

/** Longer than the daemon takes to give up on a read. */
const REQUEST_TIMEOUT = 60000;

export class ApiError extends Error {
    /**
     * @param {Failure} failure
     * @param {Operation} [operation] if it is one that has failed at once
     */
    constructor({ code, message }, operation) {
        super(message);
        this.code = code;
        this.operation = operation;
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

let token = tryStorage(() => sessionStorage.getItem(TOKEN_KEY) || localStorage.getItem(TOKEN_KEY));

/**
 * @param {string | null} secret null forgets the token
 * @param {boolean} [persistent] whether it outlives the tab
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

/** How far the daemon's clock is ahead of this device's, which nobody may ever have set. */
let clockOffset = 0;

/** @param {Response} response */
function updateClockOffset({ headers }) {
    // The header drops the fraction of its second.
    const offset = Date.parse(headers.get("Date") || "") + 500 - Date.now();
    if (Math.abs(offset - clockOffset) > 2000) clockOffset = offset;
}

/** The time by the daemon's clock, in milliseconds. */
export function daemonTime() {
    return Date.now() + clockOffset;
}

/**
 * The address is relative, so that the panel also works under a proxy's prefix.
 * @param {string} path under /api/v1
 * @param {RequestInit} options
 * @param {string | null} [secret] in place of the token that is set
 * @returns {Promise<Response>} whose status is a success
 */
export async function open(path, options, secret = token) {
    const headers = new Headers({ "X-Requested-With": "panel" }); // or a 401 raises a dialog
    // A header is bytes, and the daemon's tokens are UTF-8.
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
 * Rejects unless the daemon takes the token.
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
    // With keepalive, a key that is let go as the page closes still stops its motor.
    return request(path, { method: "POST", body: JSON.stringify(body), keepalive: true });
}

/**
 * Starts a write. It does not wait, for a warm-up would hold one of a browser's six connections.
 * @param {string} path
 * @param {object} body
 * @returns {Promise<Operation>} in whatever state; it rejects only if none was begun
 */
export function startOperation(path, body) {
    return post(`${path}?wait=0`, body).catch((error) => error.operation || Promise.reject(error));
}
