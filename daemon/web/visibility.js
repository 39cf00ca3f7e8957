/* Notices what is on screen. */

/**
 * Calls `changed` whenever the element comes on screen or leaves it.
 * @param {Element} element
 * @param {AbortSignal} signal
 * @param {(visible: boolean) => unknown} changed
 * @param {string} [rootMargin] how far beyond its edges the screen is taken to reach
 */
export function watchVisibility(element, signal, changed, rootMargin = "0px") {
    const observer = new IntersectionObserver(
        (entries) => changed(entries[entries.length - 1].isIntersecting),
        { rootMargin },
    );
    observer.observe(element);
    signal.addEventListener("abort", () => observer.disconnect());
}
