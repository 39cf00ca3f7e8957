/* The Health tab: temperatures, lamps and the serial line. All of it comes from the daemon's
 * memory, so it costs the line nothing. */
import { subscribe } from "./box.js";
import { fill, html, section } from "./dom.js";
import { hoursText, tagTexts, temperatureText, valueText } from "./format.js";
import { temperaturePlot } from "./plot.js";
import { repeat } from "./timing.js";

const HISTORY_INTERVAL = 20_000;
const PORT_INTERVAL = 3000;

/** @type {Record<string, string>} */
const BLIND_SPOTS = {
    faults: "Faults",
    lamps: "Lamp hours",
    temperatures: "Temperatures",
    signal: "Signal",
};

/**
 * Ignores a failed request. The banner reports a lost connection, and the next poll tries again.
 */
function keepLastAnswer() {}

/**
 * @param {HTMLElement} list
 * @param {(string | number | null)[][]} facts pairs of name and value; null values are skipped
 */
function showFacts(list, facts) {
    const known = facts.filter(([, value]) => value !== null);
    // Leave unchanged text alone, so that the user's selection survives.
    if (list.textContent === known.flat().join("")) return;
    fill(
        list,
        ...known.flatMap(([name, value]) => [
            html("dt", {}, String(name)),
            html("dd", {}, String(value)),
        ]),
    );
}

/** @param {Context} context */
function temperatures({ projector, subject, signal }) {
    const plot = temperaturePlot(signal);
    const legend = html("ul", { class: "legend" });
    subscribe([projector], signal, () => {
        const celsius = projector.temperatures.map((reading) => reading.celsius);
        plot.showCurrent({ time: new Date(projector.box.api.now()).toISOString(), celsius });
        const entries = projector.temperatures.map((reading, i) => {
            const value = html("strong", { "data-state": reading.state }, temperatureText(reading));
            return html("li", { class: `sensor${i}` }, `Sensor ${i + 1}`, value);
        });
        fill(legend, ...entries);
    });
    repeat(HISTORY_INTERVAL, signal, () =>
        subject.box.api
            .get(`${subject.path}/history`)
            .then((history) => plot.show(history.temperatures), keepLastAnswer),
    );
    return section("Temperature", legend, plot.element);
}

/** @param {Context} context */
function projectorFacts({ projector, signal }) {
    const list = html("dl");
    subscribe([projector], signal, () =>
        showFacts(list, [
            ["Model", projector.box.models.get(projector.model) ?? projector.model],
            ["API id", projector.id],
            ["Serial number", projector.serial_number ?? null],
            ["Tags", tagTexts(projector).join(", ") || null],
            ["Address", projector.address],
            ["Status", valueText({ type: "status" }, projector.status)],
            ["Signal", projector.signal === null ? null : projector.signal ? "Present" : "None"],
            [
                "Not reported by this model",
                projector.blind_to?.map((subject) => BLIND_SPOTS[subject]).join(", ") || null,
            ],
            ...projector.lamps.map((lamp, i) => [
                `Lamp ${i + 1}`,
                hoursText(lamp) + (lamp.lit === null ? "" : lamp.lit ? ", lit" : ", dark"),
            ]),
        ]),
    );
    return section("Projector", list);
}

/** @param {Context} context */
function portFacts({ projector, signal }) {
    const list = html("dl");
    /** @param {Port} port */
    const show = ({ device, baud, error, queue, counters }) =>
        showFacts(list, [
            ["Port", projector.port],
            ["Device", baud ? `${device}, ${baud} baud` : device],
            ["State", error ?? "Open"],
            ["Waiting", queue],
            ["Frames sent", counters.sent],
            ["Timeouts", counters.timeouts],
            ["Stray frames", counters.strays],
        ]);
    repeat(PORT_INTERVAL, signal, () =>
        projector.box.api.get(`ports/${projector.port}`).then(show, keepLastAnswer),
    );
    return section("Serial line", list);
}

/** @param {Context} context */
export function healthTab(context) {
    return html(
        "div",
        { class: "stack" },
        "temperatures" in context.capabilities.controls && temperatures(context),
        html("div", { class: "boxes" }, projectorFacts(context), portFacts(context)),
    );
}
