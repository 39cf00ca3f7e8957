/* Signing in to a box: the form that asks for an access token, and the sign-in page. */
import { failureOf } from "./api.js";
import { home } from "./box.js";
import { form, html } from "./dom.js";
import { sleep } from "./timing.js";

const FIRST_PAUSE = 2000;
const PAUSE_MAX = 60000;
const REFUSED = "The token of this device is not accepted. Call for help, or enter another.";

/** @typedef {import("./api.js").Api} Api */

/**
 * Keeps trying the stored token. The token may have been dropped from the configuration by mistake,
 * and nobody is there to sign a wall tablet in again once that is corrected.
 * @param {Api} api
 * @param {() => void} signedIn
 * @param {AbortSignal} signal
 */
export async function retryToken(api, signedIn, signal) {
    for (let pause = FIRST_PAUSE; !signal.aborted; pause = Math.min(2 * pause, PAUSE_MAX)) {
        await sleep(pause, signal);
        const session = !signal.aborted && (await api.checkToken().catch(() => null));
        if (session && !signal.aborted) return signedIn();
    }
}

/**
 * If another box's fleet page has opened this panel, that page hands over the token that it uses
 * for this box. The token thus stays out of the link, and out of the browser's history.
 * @param {Window} opener
 * @param {() => void} signedIn
 * @param {AbortSignal} signal
 */
function askOpenerForToken(opener, signedIn, signal) {
    /** @param {MessageEvent} event */
    function receive({ source, data }) {
        if (source !== opener || !data || typeof data.token !== "string") return;
        home.api.setToken(data.token);
        signedIn();
    }
    window.addEventListener("message", receive);
    signal.addEventListener("abort", () => window.removeEventListener("message", receive));
    opener.postMessage({ tokenWantedFor: new URL(".", location.href).href }, "*");
}

/**
 * @param {Api} api
 * @param {() => void} signedIn
 * @param {string} [warning] shown until the first attempt
 */
export function tokenForm(api, signedIn, warning) {
    const token = html("input", {
        type: "password",
        required: true,
        autocomplete: "current-password",
    });
    const persistent = html("input", { type: "checkbox" });
    const problem = html("p", { class: "problem", role: "alert" }, warning);

    async function submit() {
        const secret = token.value.trim();
        try {
            await api.checkToken(secret);
        } catch (error) {
            problem.textContent = `Cannot sign in: ${failureOf(error).message}.`;
            return token.select();
        }
        api.setToken(secret, persistent.checked);
        token.value = problem.textContent = "";
        signedIn();
    }

    return form(
        { class: "token-form" },
        submit,
        html("label", { class: "field" }, "Token", token),
        html(
            "div",
            { class: "options" },
            html("label", {}, persistent, "Stay signed in on this device"),
        ),
        problem,
        html("button", { class: "primary" }, "Sign in"),
    );
}

/**
 * @param {() => void} signedIn
 * @param {AbortSignal} signal
 */
export function signInPage(signedIn, signal) {
    const { api } = home;
    if (api.token) retryToken(api, signedIn, signal);
    else if (window.opener) askOpenerForToken(window.opener, signedIn, signal);
    return html(
        "div",
        { class: "signin" },
        html("h1", {}, "Sign in"),
        html(
            "p",
            { class: "hint" },
            "Enter the access token that you were given for these projectors.",
        ),
        tokenForm(api, signedIn, api.token ? REFUSED : ""),
    );
}
