/* Press-and-hold keys, as for the lens. A tap moves one step. A longer press asks the daemon to
 * hold the key for a short time, and renews that request until the key is released. */
import { cancel } from "./commands.js";
import { title } from "./format.js";
import { sleep } from "./timing.js";
import { deliver, newTap, outcomeOf } from "./tracker.js";

const TAP_MAX = 300;
/** The length of each requested hold, and so the longest that a motor runs on if the panel dies. */
const HOLD_DURATION = 1500;
const RENEWAL_INTERVAL = 400;

/**
 * Renews the hold until `press` aborts, and then cancels the hold. Requests go one at a time, so
 * that no renewal can arrive after the cancellation.
 * @param {Subject} subject
 * @param {string} name
 * @param {AbortController} press
 */
async function holdUntilReleased(subject, name, press) {
    const [projector] = subject.members;
    const body = { [name]: { hold_ms: HOLD_DURATION } };
    let held = "";
    while (!press.signal.aborted) {
        const command = newTap(subject, title(name))(projector, { [name]: null });
        outcomeOf(command).then((isDone) => isDone || press.abort());
        await deliver(subject.box, [{ path: subject.path, body, commands: [command] }]);
        held = command.operation ?? held;
        await sleep(RENEWAL_INTERVAL, press.signal);
    }
    if (held) await cancel(projector, held);
}

/** @param {KeyboardEvent} event */
function isActivationKey(event) {
    return event.key === " " || event.key === "Enter";
}

/**
 * Adds press-and-hold to a button. A short press still fires the button's normal click, from any
 * input device.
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
    // Suppress the click that the browser fires at the end of a hold. A click with detail 0 did not
    // come from a pointer, and is let through.
    key.addEventListener(
        "click",
        (event) => wasHeld && event.detail > 0 && event.stopImmediatePropagation(),
        { capture: true },
    );
    key.addEventListener("contextmenu", (event) => event.preventDefault());
    key.addEventListener("pointerleave", release);
    key.addEventListener("blur", release);
    // Listen on the window, because a button that is disabled during the press gets no more events.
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
