/* Draws the temperature chart as SVG, and redraws it when its element is resized. */
import { fill, html, svg } from "./dom.js";

const HEIGHT = 240;
const MARGIN = { left: 48, right: 28, top: 12, bottom: 26 };
const MINUTE = 60_000;
const SPAN_MIN = 15 * MINUTE;
const LABEL_WIDTH = 90;

/** @param {number} time */
function clock(time) {
    return new Date(time).toLocaleTimeString([], { hour: "numeric", minute: "2-digit" });
}

/**
 * Returns round values for an axis that covers a range in at most `most` steps.
 * @param {number} low
 * @param {number} high
 * @param {number[]} steps to choose from, rising
 * @param {number} most
 */
function ticks(low, high, steps, most) {
    const step = steps.find((each) => (high - low) / each <= most) ?? (high - low) / most;
    const first = Math.floor(low / step);
    return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/**
 * @param {Sample[]} samples at least one with a reading
 * @param {number} width
 */
function scalesFor(samples, width) {
    const times = samples.map(({ time }) => Date.parse(time));
    const readings = samples.flatMap(({ celsius }) => celsius.filter((each) => each !== null));
    const end = Math.max(...times);
    const start = Math.min(...times, end - SPAN_MIN);
    const degrees = ticks(
        Math.min(...readings) - 1,
        Math.max(...readings) + 1,
        [1, 2, 5, 10, 20],
        5,
    );
    const [low, high] = [degrees[0], degrees[degrees.length - 1]];
    const steps = [5, 10, 15, 30, 60, 120, 180].map((minutes) => minutes * MINUTE);
    return {
        times,
        degrees,
        marks: ticks(start, end, steps, width / LABEL_WIDTH).filter(
            (time) => time >= start && time <= end,
        ),
        x: (/** @type {number} */ time) =>
            MARGIN.left + ((time - start) / (end - start)) * (width - MARGIN.left - MARGIN.right),
        y: (/** @type {number} */ celsius) =>
            MARGIN.top + ((high - celsius) / (high - low)) * (HEIGHT - MARGIN.top - MARGIN.bottom),
    };
}

/** @typedef {ReturnType<typeof scalesFor>} Scales */

/**
 * Draws one sensor's curve, with gaps where readings are missing. A lone reading becomes a dot.
 * @param {Sample[]} samples
 * @param {number} sensor
 * @param {Scales} scales
 */
function curve(samples, sensor, { times, x, y }) {
    const pauses = times
        .slice(1)
        .map((time, i) => time - times[i])
        .sort((one, other) => one - other);
    // Polls may be slow, so measure a gap against the median interval.
    const pauseMax = 3 * Math.max(MINUTE, pauses[pauses.length >> 1] ?? 0);
    let last = -Infinity;
    const moves = samples.map(({ celsius: { [sensor]: reading } }, i) => {
        const joined = times[i] - last <= pauseMax;
        last = typeof reading === "number" ? times[i] : -Infinity;
        if (typeof reading !== "number") return "";
        const point = `${x(times[i]).toFixed(1)} ${y(reading).toFixed(1)}`;
        return joined ? `L${point}` : `M${point}h0`;
    });
    return svg("path", { class: `curve sensor${sensor}`, d: moves.join("") });
}

/**
 * @param {number} y
 * @param {number} width
 * @param {string} label
 */
function gridLine(y, width, label) {
    return [
        svg("path", { class: "grid", d: `M${MARGIN.left} ${y}H${width - MARGIN.right}` }),
        svg("text", { x: MARGIN.left - 8, y: y + 4, "text-anchor": "end" }, label),
    ];
}

/**
 * @param {Scales} scales
 * @param {number} width
 */
function axes({ degrees, marks, x, y }, width) {
    return [
        ...degrees.flatMap((celsius) => gridLine(y(celsius), width, `${Math.round(celsius)}°`)),
        ...marks.map((time) =>
            svg("text", { x: x(time), y: HEIGHT - 4, "text-anchor": "middle" }, clock(time)),
        ),
    ];
}

/**
 * @param {Sample[]} samples
 * @param {number} width
 */
function drawing(samples, width) {
    const scales = scalesFor(samples, width);
    const latest = samples[samples.length - 1];
    const sensors = Math.max(...samples.map(({ celsius }) => celsius.length));
    const curves = Array.from({ length: sensors }, (_, sensor) => curve(samples, sensor, scales));
    const dots = latest.celsius.map((reading, sensor) => {
        const center = { cx: scales.x(Date.parse(latest.time)), cy: scales.y(reading ?? 0) };
        return reading !== null && svg("circle", { class: `sensor${sensor}`, r: 4, ...center });
    });
    const label = `Temperatures from ${clock(scales.times[0])} to ${clock(Date.parse(latest.time))}`;
    const attributes = { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": label };
    return svg("svg", attributes, ...axes(scales, width), ...curves, ...dots);
}

/** @param {AbortSignal} signal */
export function temperaturePlot(signal) {
    const element = html("div", { class: "plot" });
    /** @type {Sample[]} */
    let history = [];
    /**
     * Stands in for the history, which may be a minute behind, until that has a reading.
     * @type {Sample[]}
     */
    let current = [];
    function redraw() {
        const samples = [history, current].find((list) =>
            list.some(({ celsius }) => celsius.some((each) => each !== null)),
        );
        const width = element.clientWidth;
        fill(
            element,
            samples ? width > 0 && drawing(samples, width) : html("p", {}, "No readings yet"),
        );
    }
    const observer = new ResizeObserver(redraw);
    observer.observe(element);
    signal.addEventListener("abort", () => observer.disconnect());
    return {
        element,
        /** @param {Sample[]} next */
        show(next) {
            history = next;
            redraw();
        },
        /** @param {Sample} sample */
        showCurrent(sample) {
            current = [sample];
            redraw();
        },
    };
}
