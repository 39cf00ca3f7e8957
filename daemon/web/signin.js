/* Asks for a token. */
import { failureOf, get, setToken } from "./api.js";
import { form, html } from "./dom.js";

/** @param {() => void} signedIn */
export function signInPage(signedIn) {
    const token = html("input", {
        type: "password",
        required: true,
        autocomplete: "current-password",
        autofocus: true,
    });
    const lasting = html("input", { type: "checkbox" });
    const problem = html("p", { class: "problem", role: "alert" });

    async function submit() {
        setToken(token.value.trim(), lasting.checked);
        try {
            await get("session");
        } catch (error) {
            setToken(null);
            problem.textContent = `Cannot sign in: ${failureOf(error).message}.`;
            return token.select();
        }
        signedIn();
    }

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
            html("label", {}, lasting, "Stay signed in on this device"),
        ),
        problem,
        html("button", { class: "primary" }, "Sign in"),
    );
}
