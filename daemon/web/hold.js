/* Press and hold: a tap is one step, and a longer press runs the motor until it is let go. */
import { cancel, request, waitAndReport } from "./commands.js";
import { sleep } from "./timing.js";

const TAP_MAX = 300;
/** How long the motor runs on if the panel vanishes. */
const HOLD_DURATION = 1500;
const RENEWAL_INTERVAL = 400;

/**
 * One request at a time, so that no renewal can arrive after the release.
 * @param {Subject} subject
 * @param {string} name
 * @param {AbortController} press
 */
async function holdUntilReleased(subject, name, press) {
    /** @type {Operation | null} */
    let held = null;
    while (!press.signal.aborted) {
        const changes = { [name]: { hold_ms: HOLD_DURATION } };
        /** @type {Operation | null} */
        const operation = await request(subject, `${subject.path}?wait=0`, changes);
        if (!operation) break;
        if (operation.id !== held?.id)
            waitAndReport(subject, operation).then((done) => done || press.abort());
        held = operation;
        await sleep(RENEWAL_INTERVAL, press.signal);
    }
    if (held) await cancel(subject, held);
}

/** @param {KeyboardEvent} event */
function isActivationKey(event) {
    return event.key === " " || event.key === "Enter";
}

/**
 * Adds holding to a button. Its clicks remain the taps, whatever device they come from.
 * @param {HTMLButtonElement} key
 * @param {Context} context
 * @param {string} name
 */
export function makeHoldable(key, { subject, signal }, name) {
    /** @type {AbortController | null} */
    let press = null;
    let wasHeld = false;

    async function startPress() {
        release();
        const own = (press = new AbortController());
        wasHeld = false;
        await sleep(TAP_MAX, own.signal);
        if (own.signal.aborted) return;
        wasHeld = true;
        key.classList.add("held");
        own.signal.addEventListener("abort", () => key.classList.remove("held"));
        await holdUntilReleased(subject, name, own);
    }

    function release() {
        press?.abort();
        press = null;
    }

    key.addEventListener(
        "pointerdown",
        (event) => event.button === 0 && !key.disabled && startPress(),
    );
    key.addEventListener("keydown", (event) => {
        if (!isActivationKey(event)) return;
        event.preventDefault();
        if (!event.repeat) startPress();
    });
    key.addEventListener("keyup", (event) => {
        if (!isActivationKey(event) || !press) return;
        event.preventDefault();
        release();
        if (!wasHeld) key.click();
    });
    // The click that ends a hold is no tap. One without a count comes from no pointer.
    key.addEventListener(
        "click",
        (event) => wasHeld && event.detail > 0 && event.stopImmediatePropagation(),
        { capture: true },
    );
    key.addEventListener("contextmenu", (event) => event.preventDefault());
    key.addEventListener("pointerleave", release);
    key.addEventListener("blur", release);
    // These are heard on the window, since a key that is disabled meanwhile hears nothing.
    for (const type of [
        "pointerup",
        "pointercancel",
        "keyup",
        "blur",
        "pagehide",
        "visibilitychange",
    ])
        window.addEventListener(type, release, { signal });
    signal.addEventListener("abort", release);
}
