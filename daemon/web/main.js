/* The panel's entry point. Builds the top bar and the connection banner, and shows the page that
 * the URL and the user's role call for. This file and everything it imports, except full.js,
 * must run on old wall tablets. */
import { forgetStoredTokens } from "./api.js";
import { home, subscribe } from "./box.js";
import { connect, disconnect } from "./connection.js";
import { alerts, cancelConfirmation } from "./dialogs.js";
import { button, fill, html, set, setText } from "./dom.js";
import { guardAgainstDoubleTaps } from "./double_tap.js";
import { showFailuresOn } from "./failure_alerts.js";
import { ROLE_NAMES } from "./format.js";
import { currentRoute, takeTokenFromAddress } from "./links.js";
import { roomPage } from "./room.js";
import { homeRoom, missingRoom, roomList } from "./room_list.js";
import { signInPage } from "./signin.js";
import { removeStoredValues } from "./storage.js";
import { sleep } from "./timing.js";
import { allCommands, forget, resumeCommands } from "./tracker.js";

const RELOAD_DELAY = 3000;
const TOO_OLD =
    "The full panel needs Safari 15.5, Chrome 105, Firefox 121 or newer. " +
    "The room pages below work in this browser.";

const account = html("div", { class: "account" });
const logo = html("img", { src: "panel/icon.svg", alt: "" });
const brand = html("a", { class: "brand", href: "#/" }, logo, "projectord");
const bar = html("header", { class: "bar", hidden: true }, brand, account);
const bannerTitle = html("h1");
const bannerText = html("p");
const banner = html("div", { class: "banner", hidden: true }, bannerTitle, bannerText);
const content = html("div", { class: "content" });
const main = html("main", {}, html("div", { class: "news", role: "alert" }, banner), content);

/** Aborted when the user leaves the page, which stops the page's timers and subscriptions. */
let page = new AbortController();
let overviewScroll = 0;
let signingIn = false;
let pageSpansBoxes = false;

/** @type {import("./connection.js").Listener} */
const listener = {
    reconfigured() {
        showAccount();
        showPage();
    },
    refused: askForToken,
};

/**
 * Shows or hides the banner. While the connection is lost, the page may be stale, so it is grayed
 * out and cannot be used. A page that spans boxes stays in use, and names the lost box itself.
 */
function showConnection() {
    const failure = home.state === "lost" && !pageSpansBoxes && home.failure;
    if (failure) {
        const isRefusal = failure.code !== "unreachable";
        const reason =
            navigator.onLine || isRefusal ? failure.message : "this device has no network";
        setText(bannerTitle, isRefusal ? "Connection refused" : "Connection lost");
        setText(bannerText, `Reason: ${reason}. Trying again…`);
        cancelConfirmation();
    }
    banner.hidden = !failure;
    set(content, { inert: Boolean(failure) });
}

function showAccount() {
    const { session } = home;
    if (!session || !session.token_name) return fill(account);
    fill(
        account,
        html("span", {}, `${session.token_name} · ${ROLE_NAMES[session.role]}`),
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
function mountPage(shown) {
    const { title, element, kind, spansBoxes = false } = shown;
    pageSpansBoxes = spansBoxes;
    bar.hidden = kind === "room";
    // Switch off the full panel's style sheets on other pages, so that those look the same in old
    // and new browsers.
    for (const sheet of document.querySelectorAll("link.full"))
        set(sheet, { media: kind === "full" ? "all" : "not all" });
    set(document.body, { "data-page": kind });
    document.title = `${title} · projectord`;
    fill(content, element);
    // The room page has a place of its own for alerts. On other pages they float.
    (element.querySelector(".room-alerts") || main).append(alerts);
    showFailuresOn(shown);
    showConnection();
}

function signIn() {
    signingIn = false;
    connect(home, listener);
}

function signOut() {
    // A panel that a fleet page has opened would otherwise be handed its token again.
    window.opener = null;
    home.api.setToken(null);
    forgetStoredTokens();
    allCommands().forEach(forget);
    askForToken();
    removeStoredValues();
}

function askForToken() {
    disconnect(home);
    home.forgetSession();
    const signal = leavePage();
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
    const named = home.findSubject(wantsRoom ? place[1] : place[0]);
    const isMissing = wantsRoom && place[1] && !named;
    if (home.session && home.session.role === "room") {
        const room = named || homeRoom();
        if (!room && isMissing) return missingRoom(place[1]);
        return room ? roomPage(room, signal) : roomList("Choose a room", "", "room", signal);
    }
    if (wantsRoom && named) return roomPage(named, signal);
    if (wantsRoom && !home.findSubject("room"))
        return isMissing ? missingRoom(place[1]) : roomList("Choose a room", "", "plain", signal);
    if (!isNewEnough()) return roomList("This browser is too old", TOO_OLD, "plain", signal);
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
    if (!home.session) return;
    const menu = (document.activeElement || content).closest("nav");
    if (content.querySelector(".overview")) overviewScroll = scrollY;
    await showPage();
    focusOn(menu ? `.${menu.className} [aria-current=true]` : "h1");
    scrollTo(0, content.querySelector(".overview") ? overviewScroll : 0);
}

const given = takeTokenFromAddress();
if (given === "") {
    forgetStoredTokens();
    removeStoredValues();
}
if (given !== null) home.api.setToken(given, true);
fill(document.body, bar, main);
history.scrollRestoration = "manual";
guardAgainstDoubleTaps();
resumeCommands();
subscribe([home], new AbortController().signal, showConnection);
window.addEventListener("hashchange", navigate);
// All tabs share the browser's six connections to the daemon, so a hidden tab closes its stream.
document.addEventListener("visibilitychange", () => {
    if (document.hidden) disconnect(home);
    else if (!signingIn) connect(home, listener);
});
if (!document.hidden) connect(home, listener);
