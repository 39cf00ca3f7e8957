/* Makes requests to one box's API, and keeps the access token that is sent with them. */
import { removeKeys, tryStorage } from "./storage.js";
import { TimeoutError, withTimeout } from "./timing.js";

const TOKEN_KEY = "projectord.token";

/** Longer than the daemon takes to give up on a read. */
const REQUEST_TIMEOUT = 60000;
/** A command that has not reached the daemon in this time is dropped. */
const DELIVERY_TIME = 5000;
/** The answer to a command that arrived just in time may take this much longer. */
const ANSWER_TIME = 500;
const DROPPED = {
    code: "dropped",
    message:
        "dropped, because projectord did not answer within 5 s; it will not be carried out later",
};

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
 * @param {string} path which may have a query
 * @param {string} option
 */
function withOption(path, option) {
    return `${path}${path.includes("?") ? "&" : "?"}${option}`;
}

/**
 * Whether the daemon has refused a request because its deadline had passed.
 * @param {unknown} error
 */
function isLate(error) {
    return error instanceof ApiError && error.code === "cancelled" && !error.operation;
}

/** Removes the stored token of every box, also of those that are no longer peers. */
export function forgetStoredTokens() {
    removeKeys(TOKEN_KEY);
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
        /** Whether the box runs a release after 0.2.0, which takes ?deadline= and ?keep_mutes=. */
        this.isRecent = false;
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
     * A slow response makes the box's clock seem behind, so a deadline can only come too early.
     * @private
     * @param {Headers} headers
     */
    readClock(headers) {
        const precise = Date.parse(headers.get("Projectord-Time") || "");
        // The Date header has whole seconds, so add half a second.
        const coarse = Date.parse(headers.get("Date") || "") + 500 - Date.now();
        if (precise) this.isRecent = true;
        if (precise) this.clockOffset = precise - Date.now();
        else if (!this.isRecent && Math.abs(coarse - this.clockOffset) > 2000)
            this.clockOffset = coarse;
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
        this.readClock(response.headers);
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
     * Posts a command, which the daemon carries out within DELIVERY_TIME or never. Giving up here
     * would not be enough, since a network that has stalled may still deliver the request.
     * @param {string} path
     * @param {object} body
     * @param {{isSlow?: boolean}} [options] whether the answer waits for the projector
     */
    async post(path, body = {}, { isSlow = false } = {}) {
        const sentAt = Date.now();
        const attempt = () => {
            const deadline = new Date(sentAt + DELIVERY_TIME + this.clockOffset).toISOString();
            const left = sentAt + DELIVERY_TIME + ANSWER_TIME - Date.now();
            return this.request(this.isRecent ? withOption(path, `deadline=${deadline}`) : path, {
                method: "POST",
                body: JSON.stringify(body),
                timeout: isSlow ? REQUEST_TIMEOUT : left,
                // This lets the request outlive the page, so that a held lens key is still released
                // when the page closes.
                keepalive: true,
            });
        };
        try {
            // If a request is refused as late while there is time left, one of the clocks has been
            // set. The refusal has corrected the offset.
            return await attempt().catch((error) =>
                isLate(error) && Date.now() - sentAt < DELIVERY_TIME
                    ? attempt()
                    : Promise.reject(error),
            );
        } catch (error) {
            const isDropped = isLate(error) || (error instanceof TimeoutError && !isSlow);
            throw isDropped && this.isRecent ? new ApiError(DROPPED) : error;
        }
    }

    /**
     * Starts an operation, and does not wait for its end.
     * @param {string} path
     * @param {object} body
     * @returns {Promise<Operation>} in any state; rejects only if no operation was started
     */
    start(path, body) {
        return this.post(withOption(path, "wait=0"), body).catch(
            (error) => error.operation || Promise.reject(error),
        );
    }
}
