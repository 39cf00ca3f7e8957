/* Timers: sleeping, timeouts, throttling and polling. */

/**
 * Resolves after the delay, or as soon as the signal aborts.
 * @param {number} milliseconds
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export function sleep(milliseconds, signal) {
    return new Promise((resolve) => {
        const timer = setTimeout(wake, signal.aborted ? 0 : milliseconds);
        signal.addEventListener("abort", wake);
        function wake() {
            clearTimeout(timer);
            signal.removeEventListener("abort", wake);
            resolve();
        }
    });
}

export class TimeoutError extends Error {}

/**
 * Rejects with a TimeoutError if the promise takes too long.
 * @template T
 * @param {number} milliseconds
 * @param {Promise<T>} promise
 * @returns {Promise<T>}
 */
export function withTimeout(milliseconds, promise) {
    return new Promise((resolve, reject) => {
        const timer = setTimeout(() => reject(new TimeoutError("timed out")), milliseconds);
        promise.then(resolve, reject).then(() => clearTimeout(timer));
    });
}

/**
 * Returns a function that runs the task at most once per pause. The first call runs the task at
 * once; calls during a pause are merged into one run at the end of that pause.
 * @param {number} pause
 * @param {AbortSignal} signal
 * @param {() => void} task
 */
export function throttle(pause, signal, task) {
    /** @type {"idle" | "waiting" | "due"} */
    let stage = "idle";
    function run() {
        stage = "waiting";
        task();
        setTimeout(() => (stage === "due" && !signal.aborted ? run() : (stage = "idle")), pause);
    }
    return () => (stage === "idle" ? run() : void (stage = "due"));
}

/**
 * Runs the task now, and again after each pause, until the signal aborts. Runs never overlap, and
 * are skipped while the page is hidden.
 * @param {number} pause
 * @param {AbortSignal} signal
 * @param {() => Promise<unknown>} task
 */
export async function repeat(pause, signal, task) {
    while (!signal.aborted) {
        const idle = document.hidden;
        if (!idle) await task();
        await sleep(idle ? Math.min(pause, 1000) : pause, signal);
    }
}
