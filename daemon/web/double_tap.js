/* Ignores the second tap of a double tap where that tap would do something unintended. */

const DOUBLE_TAP_TIME = 500;
const DOUBLE_TAP_PIXELS = 30;

/** @type {{key: Element, x: number, y: number, time: number} | null} */
let firstTap = null;

/** @param {EventTarget | null} target */
function keyOf(target) {
    return target instanceof Element ? target.closest("button, a, label") : null;
}

/**
 * Whether this is a second tap that would undo a toggle, or hit something that the first tap has
 * brought under the finger, such as a dialog's button or the key behind a dialog that has just
 * closed.
 * @param {MouseEvent} tap
 */
function isAccidental({ clientX, clientY, timeStamp }) {
    if (!firstTap || timeStamp - firstTap.time > DOUBLE_TAP_TIME) return false;
    const { key, x, y } = firstTap;
    if (Math.hypot(clientX - x, clientY - y) > DOUBLE_TAP_PIXELS) return false;
    if (keyOf(document.elementFromPoint(x, y)) !== key) return true;
    return (
        key.hasAttribute("data-toggle") && key.contains(document.elementFromPoint(clientX, clientY))
    );
}

/** @param {MouseEvent} tap */
function filterTap(tap) {
    if (tap.detail === 0) return; // from a keyboard
    if (isAccidental(tap)) {
        tap.preventDefault();
        return tap.stopPropagation();
    }
    const key = keyOf(tap.target);
    firstTap = key && { key, x: tap.clientX, y: tap.clientY, time: tap.timeStamp };
}

export function guardAgainstDoubleTaps() {
    window.addEventListener("click", filterTap, true);
    window.addEventListener("keydown", () => (firstTap = null), true);
}
