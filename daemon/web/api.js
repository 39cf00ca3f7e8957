/* Makes requests to one box's API, and keeps the access token that is sent with them. */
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
 * Kiosk browsers may forbid storage. A token then lasts as long as the page.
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

/** Removes the stored token of every box, also of those that are no longer peers. */
export function forgetStoredTokens() {
    tryStorage(() => {
        for (const storage of [sessionStorage, localStorage])
            for (const key of Object.keys(storage))
                if (key.startsWith(TOKEN_KEY)) storage.removeItem(key);
    });
}

export class Api {
    /**
     * @param {string} url of the box's panel, with a last slash. It is empty for the box that
     *     served the page, so that the panel also works under a proxy's path prefix.
     * @param {Api} [fallback] whose token is sent while this box has none of its own
     */
    constructor(url, fallback) {
        this.url = url;
        this.fallback = fallback;
        // A token is stored by URL, so that it does not follow a peer's id to another address.
        const key = (this.tokenKey = url ? `${TOKEN_KEY} ${url}` : TOKEN_KEY);
        this.ownToken = tryStorage(() => sessionStorage.getItem(key) || localStorage.getItem(key));
        /**
         * How far the box's clock is ahead of this device's, in milliseconds. A wall tablet's
         * clock may never have been set.
         */
        this.clockOffset = 0;
    }

    /** @returns {string | null} */
    get token() {
        return this.ownToken || (this.fallback ? this.fallback.token : null);
    }

    /**
     * @param {string | null} secret null forgets the box's own token
     * @param {boolean} [persistent] whether the token is kept after the tab is closed
     */
    setToken(secret, persistent) {
        this.ownToken = secret;
        tryStorage(() => {
            sessionStorage.removeItem(this.tokenKey);
            localStorage.removeItem(this.tokenKey);
            if (secret) (persistent ? localStorage : sessionStorage).setItem(this.tokenKey, secret);
        });
    }

    /** The time by the box's clock, in milliseconds. */
    now() {
        return Date.now() + this.clockOffset;
    }

    /**
     * Sends a request, and throws an ApiError unless the status is a success.
     * @param {string} path under /api/v1
     * @param {RequestInit} options
     * @param {string | null} [secret] in place of the token that is set
     * @returns {Promise<Response>} whose status is a success
     */
    async open(path, options, secret = this.token) {
        // Without this header, a 401 would make the browser show its own password dialog.
        const headers = new Headers({ "X-Requested-With": "panel" });
        // fetch() sends each character of a header as one byte, so encode the token as UTF-8 first.
        const bytes = String.fromCharCode(...new TextEncoder().encode(secret || ""));
        if (bytes) headers.set("Authorization", `Bearer ${bytes}`);
        // The daemon never redirects, and a redirect could lead the token to another address.
        const response = await fetch(`${this.url}api/v1/${path}`, {
            ...options,
            headers,
            redirect: "error",
        });
        // The Date header has whole seconds, so add half a second.
        const offset = Date.parse(response.headers.get("Date") || "") + 500 - Date.now();
        if (Math.abs(offset - this.clockOffset) > 2000) this.clockOffset = offset;
        if (response.ok) return response;
        const body = await response.json().catch(() => null);
        if (body && body.error) throw new ApiError(body.error, body.state ? body : undefined);
        throw new ApiError({
            code: "unreachable",
            message: `the server answered ${response.status}`,
        });
    }

    /**
     * Resolves to the body of the answer: JSON, or else text.
     * @param {string} path
     * @param {RequestInit & {secret?: string, timeout?: number, asText?: boolean}} options
     * @returns {Promise<any>}
     */
    async request(path, { secret, timeout = REQUEST_TIMEOUT, asText, ...options }) {
        const deadline = new AbortController();
        const answer = this.open(path, { ...options, signal: deadline.signal }, secret).then(
            (response) => (asText ? response.text() : response.json()),
        );
        try {
            return await withTimeout(timeout, answer);
        } catch (error) {
            deadline.abort();
            throw error;
        }
    }

    /**
     * Resolves to the session if the box accepts the token, and rejects otherwise.
     * @param {string} [secret] in place of the token that is set
     */
    checkToken(secret) {
        return this.request("session", { secret });
    }

    /** @param {string} path */
    get(path) {
        return this.request(path, {});
    }

    /**
     * @param {string} path
     * @param {object} body
     */
    post(path, body = {}) {
        // keepalive lets the request outlive the page, so that a held lens key is still released
        // when the page closes.
        return this.request(path, { method: "POST", body: JSON.stringify(body), keepalive: true });
    }
}
