/* Turns the API's names and values into words for people. */

const NAMES_MAX = 6;

export const ROLE_NAMES = { read: "view only", room: "room", control: "operator", admin: "admin" };

const CAPITALS =
    /^(5?bnc|cc|dvi|hdcp|hdmi|id|lan|ntsc|ok|pal|pc|pin|pip|rgb|scart|sdi|secam|usb|vga|w?xga|ycm|[hv])(?![a-z])/;

/** Words whose capitalization follows no rule. */
const SPELLINGS = new Map([
    ["srgb", "sRGB"],
    ["ycbcr", "YCbCr"],
    ["ypbpr", "YPbPr"],
    ["s-video", "S-Video"],
    ["displayport", "DisplayPort"],
    ["hdbaset", "HDBaseT"],
]);

/**
 * "input1_hdmi" becomes "Input 1 HDMI", and "16_9" becomes "16:9".
 * @param {string} name
 */
export function title(name) {
    const words = name
        .replace(/^(\d+)_(\d+)$/, "$1:$2")
        .replace(/(^|_)s_video/, "$1s-video")
        .replace(/(^|_)usb_([abc])(?![a-z])/, "$1usb-$2")
        .replace(/^input_[a-z]$/, (input) => `input_${input.slice(-1).toUpperCase()}`)
        .replace(/([a-z]{2})(\d)/g, "$1_$2")
        .split("_")
        .map((word) => SPELLINGS.get(word) || (CAPITALS.test(word) ? word.toUpperCase() : word));
    return words.join(" ").replace(/^[a-z](?![A-Z])/, (first) => first.toUpperCase());
}

/**
 * @param {Record<string, string>} labels the site's own names for inputs
 * @param {string} input
 */
export function inputTitle(labels, input) {
    return Object.keys(labels).includes(input) ? labels[input] : title(input);
}

/**
 * @param {number} amount
 * @param {string} noun
 */
export function count(amount, noun) {
    return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}

/**
 * "45 min" or "12.5 h"
 * @param {number} seconds
 */
export function durationText(seconds) {
    return seconds < 3570 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/**
 * "45 min", "12 h" or "3 days"
 * @param {number} milliseconds
 */
export function spanText(milliseconds) {
    const minutes = Math.max(0, Math.floor(milliseconds / 60000));
    if (minutes < 120) return `${minutes} min`;
    return minutes < 48 * 60
        ? `${Math.floor(minutes / 60)} h`
        : `${Math.floor(minutes / 1440)} days`;
}

/** @param {Temperature} temperature */
export function temperatureText({ celsius, state }) {
    if (celsius === null) return state === "error" ? "Sensor error" : "No reading";
    return `${celsius.toFixed(1)} °C${state === "ok" ? "" : ` (${state})`}`;
}

/** @param {Projector["lamps"][number]} lamp */
export function hoursText({ hours, or_more }) {
    return `${hours.toLocaleString("en")}${or_more ? "+" : ""} h`;
}

/**
 * ["asset: A-1742", "floor: 1"]
 * @param {Projector} projector
 */
export function tagTexts({ tags = {} }) {
    return Object.entries(tags).map(([name, value]) => `${name}: ${value}`);
}

/**
 * @param {ValueType} type
 * @param {Value} value
 * @returns {string}
 */
export function valueText(type, value) {
    if (value === null) return "–";
    if (typeof value === "boolean") return value ? "Yes" : "No";
    if (typeof value === "number") return type.unit ? `${value} ${type.unit}` : String(value);
    if (typeof value === "string") return type.type === "text" ? value : title(value);
    if (Array.isArray(value))
        return value.map((item) => valueText(type.item || type, item)).join(", ") || "None";
    if (type.type === "temperature") return temperatureText(/** @type {Temperature} */ (value));
    if (type.type === "status") return `${title(String(value.name))} (${value.code})`;
    return Object.entries(value)
        .map(
            ([name, field]) =>
                `${title(name)}: ${valueText((type.fields || {})[name] || type, field)}`,
        )
        .join(", ");
}

/**
 * "a", "a or b", "a, b or c"
 * @param {string[]} words
 */
export function alternativesText(words) {
    return [words.slice(0, -1).join(", "), ...words.slice(-1)].filter(Boolean).join(" or ");
}

/**
 * Lists the first few names, and says how many more there are.
 * @param {{name: string}[]} all
 */
export function namesText(all) {
    const names = all.slice(0, NAMES_MAX).map(({ name }) => name);
    return names.join(", ") + (all.length > NAMES_MAX ? ` and ${all.length - NAMES_MAX} more` : "");
}
