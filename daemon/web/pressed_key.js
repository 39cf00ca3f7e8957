/* Makes the key that was pressed blink until its command has been delivered. From then on the
 * projector's state shows what is wanted. */

/** The key or menu that the user worked last. @type {Element | null} */
let pressed = null;
/** @type {WeakMap<Element, Promise<unknown>>} */
const lastDeliveries = new WeakMap();

/** @param {Event} event */
function notePress({ target }) {
    // The answer to a question does not count, so the key that raised the question blinks.
    if (target instanceof Element && !target.closest(".veil"))
        pressed = target.closest("button, select");
}

/**
 * @template T
 * @param {Promise<T>} delivery which must not reject
 */
export async function blinkUntil(delivery) {
    const key = pressed;
    if (!key) return delivery;
    lastDeliveries.set(key, delivery);
    key.classList.add("sending");
    await delivery;
    if (lastDeliveries.get(key) === delivery) key.classList.remove("sending");
    return delivery;
}

for (const type of ["pointerdown", "click", "change"])
    window.addEventListener(type, notePress, true);
