/* The panel's entry point. Builds the top bar and the connection banner, and shows the page that
 * the URL and the user's role call for. This file and everything it imports, except full.js,
 * must run on old wall tablets. */
import { setToken } from "./api.js";
import { connect, disconnect } from "./connection.js";
import { alerts, cancelConfirmation } from "./dialogs.js";
import { button, fill, html, set, setText } from "./dom.js";
import { guardAgainstDoubleTaps } from "./double_tap.js";
import { currentRoute, takeTokenFromAddress } from "./links.js";
import { roomPage } from "./room.js";
import { homeRoom, missingRoom, roomList } from "./room_list.js";
import { signInPage } from "./signin.js";
import { findSubject, forgetSession, site } from "./site.js";
import { sleep } from "./timing.js";

const ROLES = { read: "view only", room: "room", control: "operator", admin: "admin" };
const RELOAD_DELAY = 3000;
const TOO_OLD =
    "The full panel needs Safari 15.5, Chrome 105, Firefox 121 or newer. " +
    "The room pages below work in this browser.";

const account = html("div", { class: "account" });
const logo = html("img", { src: "panel/icon.svg", alt: "" });
const brand = html("a", { class: "brand", href: "#/" }, logo, "projectord");
const bar = html("header", { class: "bar", hidden: true }, brand, account);
const bannerText = html("p");
const banner = html(
    "div",
    { class: "banner", hidden: true },
    html("h1", {}, "Connection lost"),
    bannerText,
);
const content = html("div", { class: "content" });

/** Aborted when the user leaves the page, which stops the page's timers and subscriptions. */
let page = new AbortController();
let overviewScroll = 0;
let signingIn = false;

/** @type {import("./connection.js").Listener} */
const listener = {
    connected: () => showConnectionLost(""),
    reconfigured() {
        showAccount();
        showPage();
    },
    lost: ({ message }) =>
        showConnectionLost(bar.hidden ? "Trying again…" : `${message}. Trying again…`),
    unauthorized: askForToken,
};

/**
 * Shows or hides the banner. While the connection is lost, the page may be stale, so it is grayed
 * out and cannot be used.
 * @param {string} message empty once connected
 */
function showConnectionLost(message) {
    setText(bannerText, message);
    banner.hidden = message === "";
    set(content, { inert: message !== "" });
}

function showAccount() {
    const { session } = site;
    if (!session || !session.token_name) return fill(account);
    fill(
        account,
        html("span", {}, `${session.token_name} · ${ROLES[session.role]}`),
        button({ class: "link", onclick: signOut }, "Sign out"),
    );
}

function leavePage() {
    page.abort();
    page = new AbortController();
    cancelConfirmation();
    return page.signal;
}

/** @param {Page} shown */
function mountPage({ title, element, kind }) {
    bar.hidden = kind === "room";
    // Switch off the full panel's style sheets on other pages, so that those look the same in old
    // and new browsers.
    for (const sheet of document.querySelectorAll("link.full"))
        set(sheet, { media: kind === "full" ? "all" : "not all" });
    set(document.body, { "data-page": kind });
    document.title = `${title} · projectord`;
    fill(content, element);
}

function signIn() {
    signingIn = false;
    connect(listener);
}

function signOut() {
    setToken(null);
    askForToken();
}

function askForToken() {
    disconnect();
    forgetSession();
    const signal = leavePage();
    showConnectionLost("");
    showAccount();
    fill(alerts);
    signingIn = true;
    mountPage({ title: "Sign in", element: signInPage(signIn, signal), kind: "plain" });
    focusOn("input");
}

function isNewEnough() {
    return "inert" in content && "hasOwn" in Object && CSS.supports("selector(:has(a))");
}

/**
 * Shown if full.js has failed to load. A browser caches that failure, so this page reloads the
 * whole panel once the daemon can be reached.
 * @param {AbortSignal} signal
 * @returns {Page}
 */
function reloadingPage(signal) {
    const retry = () => signal.aborted || (banner.hidden ? location.reload() : wait());
    const wait = () => void sleep(RELOAD_DELAY, signal).then(retry);
    const title = "The panel did not load. Trying again…";
    wait();
    return { title, element: html("h1", {}, title), kind: "plain" };
}

/**
 * @param {AbortSignal} signal
 * @returns {Promise<Page>}
 */
async function choosePage(signal) {
    const place = currentRoute();
    const wantsRoom = place[0] === "room";
    const named = findSubject(wantsRoom ? place[1] : place[0]);
    const isMissing = wantsRoom && place[1] && !named;
    if (site.session && site.session.role === "room") {
        const room = named || homeRoom();
        if (!room && isMissing) return missingRoom(place[1]);
        return room ? roomPage(room, signal) : roomList("Choose a room", "", "room");
    }
    if (wantsRoom && named) return roomPage(named, signal);
    if (wantsRoom && !findSubject("room"))
        return isMissing ? missingRoom(place[1]) : roomList("Choose a room", "", "plain");
    if (!isNewEnough()) return roomList("This browser is too old", TOO_OLD, "plain");
    const full = await import("./full.js").catch(() => null);
    return full ? full.fullPage(place, signal) : reloadingPage(signal);
}

async function showPage() {
    const signal = leavePage();
    const chosen = await choosePage(signal);
    if (signal.aborted) return;
    mountPage(chosen);
    const category = content.querySelector(".categories [aria-current=true]");
    if (category) category.scrollIntoView({ block: "nearest", inline: "center" });
}

/** @param {string} selector */
function focusOn(selector) {
    const place = content.querySelector(selector);
    if (place instanceof HTMLElement) place.focus({ preventScroll: true });
}

/**
 * Shows the page for the new URL. The keyboard focus goes to the tab that was chosen, or else to
 * the page's heading.
 */
async function navigate() {
    if (!site.session) return;
    const menu = (document.activeElement || content).closest("nav");
    if (content.querySelector(".overview")) overviewScroll = scrollY;
    await showPage();
    focusOn(menu ? `.${menu.className} [aria-current=true]` : "h1");
    scrollTo(0, content.querySelector(".overview") ? overviewScroll : 0);
}

const given = takeTokenFromAddress();
if (given !== null) setToken(given, true);
fill(
    document.body,
    bar,
    html("main", {}, html("div", { class: "news", role: "alert" }, banner), content, alerts),
);
history.scrollRestoration = "manual";
guardAgainstDoubleTaps();
window.addEventListener("hashchange", navigate);
// All tabs share the browser's six connections to the daemon, so a hidden tab closes its stream.
document.addEventListener("visibilitychange", () => {
    if (document.hidden) disconnect();
    else if (!signingIn) connect(listener);
});
if (!document.hidden) connect(listener);
