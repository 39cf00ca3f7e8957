/* Lets the user save a text as a file. */
import { html } from "./dom.js";

/** How long the blob's URL stays valid. The browser has started the download by then. */
const URL_LIFETIME = 60_000;

/**
 * @param {string} name
 * @param {string} type
 * @param {string} text
 */
export function saveFile(name, type, text) {
    const href = URL.createObjectURL(new Blob([text], { type }));
    html("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), URL_LIFETIME);
}
