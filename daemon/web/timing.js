/* Waiting and repeating. */

/**
 * Ends early if the signal aborts.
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

/**
 * Runs a job now and after every pause, never two at once, and not while the page is hidden.
 * @param {number} pause
 * @param {AbortSignal} signal
 * @param {() => Promise<unknown>} job
 */
export async function repeat(pause, signal, job) {
    while (!signal.aborted) {
        const idle = document.hidden;
        if (!idle) await job();
        await sleep(idle ? Math.min(pause, 1000) : pause, signal);
    }
}
