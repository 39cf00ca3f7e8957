/* The sign-in page, which asks for an access token. */
import { checkToken, failureOf, hasToken, setToken } from "./api.js";
import { form, html } from "./dom.js";
import { sleep } from "./timing.js";

const FIRST_PAUSE = 2000;
const PAUSE_MAX = 60000;
const REFUSED = "The token of this device is not accepted. Call for help, or enter another.";

/**
 * Keeps trying the stored token. The token may have been dropped from the configuration by mistake,
 * and nobody is there to sign a wall tablet in again once that is corrected.
 * @param {() => void} signedIn
 * @param {AbortSignal} signal
 */
async function retryToken(signedIn, signal) {
    for (let pause = FIRST_PAUSE; !signal.aborted; pause = Math.min(2 * pause, PAUSE_MAX)) {
        await sleep(pause, signal);
        const session = !signal.aborted && (await checkToken().catch(() => null));
        if (session && !signal.aborted) return signedIn();
    }
}

/**
 * @param {() => void} signedIn
 * @param {AbortSignal} signal
 */
export function signInPage(signedIn, signal) {
    const token = html("input", {
        type: "password",
        required: true,
        autocomplete: "current-password",
        autofocus: true,
    });
    const persistent = html("input", { type: "checkbox" });
    const problem = html("p", { class: "problem", role: "alert" }, hasToken() && REFUSED);

    async function submit() {
        const secret = token.value.trim();
        try {
            await checkToken(secret);
        } catch (error) {
            problem.textContent = `Cannot sign in: ${failureOf(error).message}.`;
            return token.select();
        }
        setToken(secret, persistent.checked);
        signedIn();
    }

    if (hasToken()) retryToken(signedIn, signal);
    return form(
        { class: "signin" },
        submit,
        html("h1", {}, "Sign in"),
        html(
            "p",
            { class: "hint" },
            "Enter the access token that you were given for these projectors.",
        ),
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
