/* Notices what is on screen. */

/**
 * Calls `changed` whenever the element comes on screen or leaves it.
 * @param {Element} element
 * @param {AbortSignal} signal
 * @param {(visible: boolean) => unknown} changed
 */
export function watchVisibility(element, signal, changed) {
    const observer = new IntersectionObserver((entries) =>
        changed(entries[entries.length - 1].isIntersecting),
    );
    observer.observe(element);
    signal.addEventListener("abort", () => observer.disconnect());
}
