/* The fleet: the home box and its peers. Keeps a connection to each peer, and finds out why one
 * cannot be reached. The browser talks to each box itself, and only to those that the home box
 * lists. */
import { Api } from "./api.js";
import { Box, home, notifySubscribers, subscribe } from "./box.js";
import { connect, disconnect } from "./connection.js";
import { retryToken } from "./signin.js";

const DIAGNOSIS_TIMEOUT = 3000;

/**
 * Why a browser cannot reach a box. "policy" is the page's content security policy, and "mixed" is
 * an http box on an https page.
 * @typedef {"down" | "slow" | "cors" | "policy" | "mixed"} Cause
 */

/**
 * The peers by URL. `stop` ends the retries of a refused token.
 * @type {Map<string, {box: Box, stop: AbortController, cause?: Cause}>}
 */
let peers = new Map();
/** The list that `peers` was made from. @type {Peers | null} */
let listed = null;
let isBlockedByPolicy = false;

/** The home box comes first. */
export function allBoxes() {
    return [home, ...[...peers.values()].map(({ box }) => box)];
}

export function hasPeers() {
    return peers.size > 0;
}

/** @param {Box} box that is lost */
export function causeOf(box) {
    return peers.get(box.api.url)?.cause;
}

/**
 * A script is not told why a request to another origin has failed. But a request that asks to read
 * nothing needs no CORS headers, so it succeeds if anything answers at all. No token is sent.
 * @param {string} url
 * @returns {Promise<Cause | undefined>} undefined if the box answers this page
 */
async function diagnose(url) {
    if (isBlockedByPolicy) return "policy";
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), DIAGNOSIS_TIMEOUT);
    /** @param {RequestMode} mode */
    const answers = (mode) =>
        fetch(`${url}healthz`, { mode, signal: deadline.signal, credentials: "omit" }).then(
            () => true,
            () => false,
        );
    const isUp = await answers("no-cors");
    const isReadable = isUp && (await answers("cors"));
    clearTimeout(timer);
    if (isReadable) return undefined;
    if (deadline.signal.aborted) return "slow";
    if (isUp) return "cors";
    return location.protocol === "https:" && url.startsWith("http:") ? "mixed" : "down";
}

/**
 * Connects to a peer afresh.
 * @param {Box} box
 */
export function connectPeer(box) {
    const peer = peers.get(box.api.url);
    if (!peer) return;
    stopPeer(peer);
    if (document.hidden) return;
    const { signal } = (peer.stop = new AbortController());
    subscribe([box], signal, () => box.state === "lost" || delete peer.cause);
    connect(box, {
        async lost() {
            peer.cause = await diagnose(box.api.url);
            notifySubscribers(box);
        },
        refused: () => retryToken(box.api, () => connectPeer(box), signal),
    });
}

/** @param {{box: Box, stop: AbortController}} peer */
function stopPeer({ box, stop }) {
    stop.abort();
    disconnect(box);
}

/** Brings the peers into line with the home box's list. A peer that stays keeps its connection. */
function updatePeers() {
    if (home.peers === listed) return;
    listed = home.peers;
    const before = peers;
    const ownUrl = new URL(".", location.href).href;
    peers = new Map();
    home.name = listed?.name ?? "";
    for (const { name, url: given, self } of listed?.peers ?? []) {
        const url = normalUrl(given);
        if (self || url === ownUrl) {
            home.name = name;
            continue;
        }
        const peer = before.get(url) ?? {
            box: new Box(name, new Api(url, home.api)),
            stop: new AbortController(),
        };
        peer.box.name = name;
        peers.set(url, peer);
    }
    for (const [url, peer] of before) if (!peers.has(url)) stopPeer(peer);
    for (const [url, { box }] of peers) if (!before.has(url)) connectPeer(box);
}

/**
 * Spells a URL as the browser does, with a last slash. One that the browser cannot parse is kept,
 * and shows as a box that does not answer.
 * @param {string} url
 */
function normalUrl(url) {
    try {
        return new URL(`${url}/`).href;
    } catch {
        return `${url}/`;
    }
}

/**
 * A peer's own panel, when opened from this page, asks for a token before it asks its user. It gets
 * the token that this page already sends to that peer.
 * @param {MessageEvent} event
 */
function handOverToken({ data, origin, source }) {
    const box = peers.get(data?.tokenWantedFor)?.box;
    if (box?.state === "connected" && origin === new URL(box.api.url).origin)
        source?.postMessage({ token: box.api.token }, { targetOrigin: origin });
}

/** Connects to the peers, and keeps to the home box's list from now on. */
export function followPeers() {
    subscribe([home], new AbortController().signal, updatePeers);
    window.addEventListener("message", handOverToken);
    // A hidden tab closes its streams, as it does for the home box.
    document.addEventListener("visibilitychange", () => allBoxes().forEach(connectPeer));
    document.addEventListener("securitypolicyviolation", ({ effectiveDirective }) => {
        isBlockedByPolicy ||= effectiveDirective === "connect-src";
    });
}
