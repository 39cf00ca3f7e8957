/* The boxes of a fleet, above its table: a row for each box whose projectors cannot be shown, and a
 * folded list of the others. */
import { ApiError } from "./api.js";
import { home, subscribe } from "./box.js";
import { button, html, set, setText } from "./dom.js";
import { allBoxes, causeOf, connectPeer } from "./fleet.js";
import { count, namesText, ROLE_NAMES } from "./format.js";
import { linkInto } from "./links.js";
import { tokenForm } from "./signin.js";

/** @type {Record<import("./fleet.js").Cause, string>} */
const CAUSES = {
    down: "Does not answer.",
    slow: "Gives no answer in time. It is very slow, switched off or cut off.",
    cors:
        `Answers, but not to this page. Add ${location.origin} to its http.cors_origins. ` +
        "If that is there, open its panel to see what is wrong.",
    policy: "This page's security policy keeps it from other boxes. Reload the page.",
    mixed: "Does not answer. A browser does not let an https page reach an http box.",
};
const CERTIFICATE = " If its own panel warns of a certificate, this browser must trust that first.";

/**
 * Says why the projectors of a box are missing.
 * @param {Box} box that is not connected
 */
export function troubleText(box) {
    const { state, failure, api } = box;
    if (!failure) return "Connecting…";
    if (state === "refused")
        return api.token
            ? `Does not accept the token. It says: ${failure.message}.`
            : "Needs a token.";
    if (failure.code !== "unreachable") return `Refuses this page: ${failure.message}.`;
    const cause = causeOf(box);
    if (!cause)
        return failure instanceof ApiError ? `Cannot be read: ${failure.message}.` : CAUSES.down;
    return CAUSES[cause] + (cause === "down" && api.url.startsWith("https:") ? CERTIFICATE : "");
}

/**
 * Releases up to 0.2.0 have no silent_since. They also lack tags and reports over dates.
 * @param {Box} box
 */
export function isOlderRelease({ projectors }) {
    const [first] = projectors.values();
    return first !== undefined && first.silent_since === undefined;
}

/** @param {Box} box that is connected */
function factsText(box) {
    const { projectors, session } = box;
    const facts = [
        count(projectors.size, "projector"),
        session?.projectors && "the token is limited to these",
        session?.token_name && `${session.token_name} · ${ROLE_NAMES[session.role]}`,
        box === home && "this box",
        isOlderRelease(box) && "older release, with no tags or reports",
    ];
    return facts.filter(Boolean).join(" · ");
}

/**
 * @param {Box} box
 * @param {AbortSignal} signal
 */
function boxRow(box, signal) {
    const text = html("p");
    const signIn = html(
        "details",
        {},
        html("summary", {}, `Sign in to ${box.name}`),
        tokenForm(box.api, () => connectPeer(box)),
    );
    function onclick() {
        box.api.setToken(null);
        box.forgetSession();
        connectPeer(box);
    }
    const signOut = button({ class: "link", onclick }, `Sign out of ${box.name}`);
    const row = html(
        "li",
        { "data-box": box.name },
        html("a", linkInto(box), box.name),
        text,
        signIn,
        signOut,
    );
    subscribe([box], signal, () => {
        set(row, { "data-connection": box.state });
        setText(text, box.state === "connected" ? factsText(box) : troubleText(box));
        signIn.hidden = box.state !== "refused";
        signOut.hidden = box === home || !box.api.ownToken || box.state === "refused";
    });
    return row;
}

/** @param {Box[]} boxes */
function summaryText(boxes) {
    const connected = boxes.filter(({ state }) => state === "connected");
    const older = connected.filter(isOlderRelease);
    const limited = connected.filter(({ session }) => session?.projectors);
    const parts = [
        `${connected.length} of ${boxes.length} boxes connected`,
        older.length > 0 && `older release on ${namesText(older)}`,
        limited.length > 0 && `only some projectors of ${namesText(limited)}`,
    ];
    return parts.filter(Boolean).join(" · ");
}

/** @param {AbortSignal} signal */
export function boxList(signal) {
    const boxes = allBoxes();
    const rows = boxes.map((box) => boxRow(box, signal));
    const troubled = html("ul", { class: "troubled", "aria-live": "polite" });
    const others = html("ul");
    const summary = html("summary");
    subscribe(boxes, signal, () => {
        setText(summary, summaryText(boxes));
        // A row is moved only when it must be, so that a token being typed keeps the focus.
        const lists = boxes.map(({ failure }) => (failure ? troubled : others));
        rows.forEach((row, i) => {
            if (row.parentNode === lists[i]) return;
            const next = rows.slice(i + 1).find(({ parentNode }) => parentNode === lists[i]);
            lists[i].insertBefore(row, next ?? null);
        });
    });
    return html(
        "section",
        { class: "box-list", "aria-label": "Boxes" },
        troubled,
        html("details", {}, summary, others),
    );
}
