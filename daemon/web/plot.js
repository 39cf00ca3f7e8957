/* Draws the temperature and usage charts as SVG, and redraws them when their box is resized. */
import { fill, html, svg } from "./dom.js";
import { count, durationText } from "./format.js";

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

/** @param {UsageDay} day */
function dateText({ date }) {
    return new Date(`${date}T12:00`).toLocaleDateString([], { month: "short", day: "numeric" });
}

/**
 * @param {UsageDay[]} days at least one
 * @param {number} width
 */
function bars(days, width) {
    const most = Math.max(1, ...days.map((day) => day.on_seconds / 3600));
    const hours = ticks(0, most, [0.25, 0.5, 1, 2, 4, 6, 8], 4);
    const floor = HEIGHT - MARGIN.bottom;
    const y = (/** @type {number} */ value) =>
        floor - (value / hours[hours.length - 1]) * (floor - MARGIN.top);
    const pitch = (width - MARGIN.left - MARGIN.right) / days.length;
    const labelEvery = Math.ceil(LABEL_WIDTH / 1.5 / pitch);
    const columns = days.flatMap((day, i) => {
        const x = MARGIN.left + (i + 0.5) * pitch;
        const height = Math.max(floor - y(day.on_seconds / 3600), day.on_seconds ? 2 : 0);
        const text = `${dateText(day)}: ${durationText(day.on_seconds)}, ${count(day.starts, "start")}`;
        const place = { x: x - 0.35 * pitch, y: floor - height, width: 0.7 * pitch, height };
        return [
            height > 0 && svg("rect", { role: "img", ...place }, svg("title", {}, text)),
            (days.length - 1 - i) % labelEvery === 0 &&
                svg("text", { x, y: HEIGHT - 4, "text-anchor": "middle" }, dateText(day)),
        ];
    });
    const grid = hours.flatMap((value) => gridLine(y(value), width, `${value} h`));
    const attributes = { viewBox: `0 0 ${width} ${HEIGHT}`, role: "group" };
    return svg("svg", { ...attributes, "aria-label": "Hours per day" }, ...grid, ...columns);
}

/**
 * @template Item
 * @param {AbortSignal} signal
 * @param {(items: Item[], width: number) => Element | string} draw
 */
function plot(signal, draw) {
    const element = html("div", { class: "plot" });
    /** @type {Item[]} */
    let items = [];
    function redraw() {
        const content = element.clientWidth > 0 ? draw(items, element.clientWidth) : "";
        fill(element, typeof content === "string" ? html("p", {}, content) : content);
    }
    const observer = new ResizeObserver(redraw);
    observer.observe(element);
    signal.addEventListener("abort", () => observer.disconnect());
    return {
        element,
        /** @param {Item[]} next */
        show(next) {
            items = next;
            redraw();
        },
    };
}

/** @param {AbortSignal} signal */
export function temperaturePlot(signal) {
    return plot(signal, (/** @type {Sample[]} */ samples, width) =>
        samples.some(({ celsius }) => celsius.some((reading) => reading !== null))
            ? drawing(samples, width)
            : "No readings yet",
    );
}

/** @param {AbortSignal} signal */
export function usagePlot(signal) {
    return plot(signal, (/** @type {UsageDay[]} */ days, width) =>
        days.length > 0 ? bars(days, width) : "",
    );
}
