/* Reads the controls that are on screen. A read takes a turn on a line that others need too, so
 * there is one at a time, and none for what is scrolled past, left or hidden. */
import { failureOf, get } from "./api.js";
import { pendingFor } from "./operations.js";
import { subscribe } from "./site.js";
import { repeat } from "./timing.js";
import { watchVisibility } from "./visibility.js";

const TICK = 50;
const VISIBLE_TIME_MIN = 200;
/** Someone may be using the projector's own remote control. */
const REFRESH_INTERVAL = 30_000;
/** One write can change many controls, but more writes tend to follow. */
const REFRESH_DELAY_AFTER_WRITE = 4000;

/**
 * @typedef {object} Entry
 * @property {string} name
 * @property {(value: Value, failure?: Failure) => void} show
 * @property {number} shownAt since when it is on screen, or Infinity
 * @property {number} dueAt
 */

/** The ports with a read under way, which may be that of a page that has been left. */
const busyPorts = new Set();

export class ControlReader {
    /** @type {Entry[]} */
    #entries = [];
    #context;

    /** @param {Context} context */
    constructor(context) {
        this.#context = context;
        this.#noticeChanges();
        repeat(TICK, context.signal, () => this.#readNext());
    }

    /**
     * @param {string} name
     * @param {Element} element
     * @param {Entry["show"]} show
     */
    add(name, element, show) {
        const entry = { name, show, shownAt: Infinity, dueAt: 0 };
        this.#entries.push(entry);
        watchVisibility(element, this.#context.signal, (visible) => {
            entry.shownAt = visible ? performance.now() : Infinity;
        });
    }

    /** @param {string} name */
    refresh(name) {
        for (const entry of this.#entries) if (entry.name === name) entry.dueAt = 0;
    }

    /** @param {number} delay */
    #refreshAll(delay) {
        const dueAt = performance.now() + delay;
        for (const entry of this.#entries) entry.dueAt = Math.min(entry.dueAt, dueAt);
    }

    #noticeChanges() {
        const { projector, signal } = this.#context;
        let before = { ...projector, operations: 0 };
        subscribe([projector], signal, () => {
            const now = { ...projector, operations: pendingFor([projector]).length };
            if (now.power !== before.power || now.input !== before.input) this.#refreshAll(0);
            if (now.operations < before.operations) this.#refreshAll(REFRESH_DELAY_AFTER_WRITE);
            for (const name in before.target) if (!(name in now.target)) this.refresh(name);
            before = now;
        });
    }

    async #readNext() {
        const { projector, subject } = this.#context;
        const now = performance.now();
        const [entry] = this.#entries
            .filter(({ shownAt, dueAt }) => shownAt + VISIBLE_TIME_MIN <= now && dueAt <= now)
            .sort((one, other) => one.dueAt - other.dueAt);
        if (!entry || !projector.online || busyPorts.has(projector.port)) return;
        entry.dueAt = now + REFRESH_INTERVAL;
        busyPorts.add(projector.port);
        // The daemon never answers with a reading from before the last write.
        await get(`${subject.path}/controls/${entry.name}?max_age=5s`)
            .then(
                ({ value }) => entry.show(value),
                (error) => entry.show(null, failureOf(error)),
            )
            .finally(() => busyPorts.delete(projector.port));
    }
}
