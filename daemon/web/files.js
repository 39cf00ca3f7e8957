/* Hands files to the user. */
import { html } from "./dom.js";

/** The browser has begun the download by then. */
const LINK_LIFE = 60_000;

/**
 * @param {string} name
 * @param {string} type
 * @param {string} text
 */
export function saveFile(name, type, text) {
    const href = URL.createObjectURL(new Blob([text], { type }));
    html("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), LINK_LIFE);
}
