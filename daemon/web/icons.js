/* The icons, as strokes on a grid of 24 by 24. */
import { svg } from "./dom.js";

const PATHS = {
    activity: "M5 20v-7M10 20V5M15 20v-10M20 20v-4",
    alert: "M12 4 2.5 20h19zM12 10v4M12 17v.1",
    audio_mute: "M3 9.5v5h4l5 4.5V5L7 9.5zM16 9.5l5 5M21 9.5l-5 5",
    auto_adjust: "M4 9V5h4M16 5h4v4M20 15v4h-4M8 19H4v-4M9 10h6v4H9z",
    backup: "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M4 16v4h16v-4",
    close: "M6 6l12 12M18 6 6 18",
    down: "M6 9l6 6 6-6",
    freeze: "M9 6v12M15 6v12",
    health: "M3 12h4l3-7 4 14 3-7h4",
    input: "M3 5h18v11H3zM8 20h8M12 16v4",
    keystone: "M7 6h10l4 12H3z",
    lamp: "M9 17c0-3-3-4-3-8a6 6 0 0 1 12 0c0 4-3 5-3 8zM10 21h4",
    left: "M15 6l-6 6 6 6",
    minus: "M6 12h12",
    plus: "M6 12h12M12 6v12",
    power: "M12 3v9M7 6.5a8 8 0 1 0 10 0",
    remote: "M7 3h10v18H7zM12 6.5a2 2 0 1 0 .01 0M10.5 14v.1M13.5 14v.1M10.5 17v.1M13.5 17v.1",
    right: "M9 6l6 6-6 6",
    scene: "M12 3a9 9 0 1 0 .01 0M10 8.5v7l5.5-3.5z",
    settings: "M4 7h9M17 7h3M4 17h3M11 17h9M15 5a2 2 0 1 0 .01 0M9 15a2 2 0 1 0 .01 0",
    temperature: "M10 14V5a2 2 0 0 1 4 0v9a4 4 0 1 1-4 0z",
    up: "M6 15l6-6 6 6",
    video_mute: "M9 5h12v11M16 17H3V5h1M9 21h6M3 3l18 18",
    wire: "M5 7l5 5-5 5M13 17h6",
};

/** @typedef {keyof typeof PATHS} IconName */

/** @param {IconName} name */
export function icon(name) {
    const attributes = { class: "icon", viewBox: "0 0 24 24", "aria-hidden": true };
    return svg("svg", attributes, svg("path", { d: PATHS[name] }));
}
