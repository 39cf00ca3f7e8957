/* Puts the frame around the pages, and shows the one that the address and the session call for. */
import { setToken } from "./api.js";
import { connect, disconnect } from "./connection.js";
import { alerts } from "./dialogs.js";
import { button, fill, html, setText } from "./dom.js";
import { currentPlace } from "./links.js";
import { overviewPage } from "./overview.js";
import { projectorPage } from "./projector.js";
import { signInPage } from "./signin.js";
import { forgetSession, site } from "./site.js";

const ROLES = { read: "view only", control: "operator", admin: "admin" };

const account = html("div", { class: "account" });
const banner = html("p", { class: "banner", role: "alert" });
const main = html("main");

/** Aborted when the page is left, which stops all that it has started. */
let page = new AbortController();
let overviewScroll = 0;
let signingIn = false;

/** @type {import("./connection.js").Listener} */
const listener = {
    connected: () => showLoss(""),
    reconfigured() {
        showAccount();
        showPage();
    },
    lost: ({ message }) => showLoss(`Connection lost: ${message}. Trying again…`),
    unauthorized: signOut,
};

/**
 * What is on screen may be stale, so it is grayed out and cannot be touched.
 * @param {string} message empty once connected
 */
function showLoss(message) {
    setText(banner, message);
    main.inert = message !== "";
}

function showAccount() {
    const { token_name: name, role = "read" } = site.session ?? {};
    if (!name) return fill(account);
    fill(
        account,
        html("span", {}, `${name} · ${ROLES[role]}`),
        button({ class: "link", onclick: signOut }, "Sign out"),
    );
}

function leavePage() {
    page.abort();
    page = new AbortController();
    document.querySelector("dialog")?.close();
    return page.signal;
}

function signIn() {
    signingIn = false;
    connect(listener);
}

function signOut() {
    disconnect();
    setToken(null);
    forgetSession();
    leavePage();
    showLoss("");
    showAccount();
    fill(alerts);
    signingIn = true;
    fill(main, signInPage(signIn));
    document.title = "Sign in · projectord";
    main.querySelector("input")?.focus();
}

/** @param {string} id */
function missingPage(id) {
    return html(
        "p",
        { class: "notice" },
        `There is no projector "${id}". `,
        html("a", { href: "#/" }, "Show all"),
    );
}

async function showPage() {
    const signal = leavePage();
    const [id, ...address] = currentPlace();
    const projector = site.projectors.get(id ?? "");
    const content = projector
        ? await projectorPage(projector, address, signal)
        : id
          ? missingPage(id)
          : overviewPage(signal);
    if (signal.aborted) return;
    fill(main, content);
    document.title = `${projector?.name ?? "Projectors"} · projectord`;
    main.querySelector(".categories [aria-current=true]")?.scrollIntoView({
        block: "nearest",
        inline: "center",
    });
}

/** Keeps a keyboard's place: on the tab that was chosen, or else at the top of the new page. */
async function navigate() {
    if (!site.session) return;
    const menu = document.activeElement?.closest("nav")?.className;
    if (main.querySelector(".cards")) overviewScroll = scrollY;
    await showPage();
    const place = main.querySelector(menu ? `.${menu} [aria-current=true]` : "h1");
    if (place instanceof HTMLElement) place.focus({ preventScroll: true });
    scrollTo(0, main.querySelector(".cards") ? overviewScroll : 0);
}

const brand = html(
    "a",
    { class: "brand", href: "#/" },
    html("img", { src: "panel/icon.svg", alt: "" }),
    "projectord",
);
fill(document.body, html("header", { class: "bar" }, brand, account), banner, main, alerts);
history.scrollRestoration = "manual";
window.addEventListener("hashchange", navigate);
// A browser has six connections for all of its tabs, so a hidden one gives up its stream.
document.addEventListener("visibilitychange", () => {
    if (document.hidden) disconnect();
    else if (!signingIn) connect(listener);
});
if (!document.hidden) connect(listener);
