/* Keeps the values of the controls on screen fresh. Each read takes time on a serial line that
 * other clients need too, so only one read runs at a time on a port, and controls that are out
 * of view are not read. */
import { failureOf } from "./api.js";
import { subscribe } from "./box.js";
import { repeat } from "./timing.js";
import { watchVisibility } from "./visibility.js";

const TICK = 50;
const VISIBLE_TIME_MIN = 200;
/** Values are read again regularly, because someone may be using the projector's remote control. */
const REFRESH_INTERVAL = 30_000;
/**
 * A write can change other controls, so all are read again. The delay lets further writes go
 * first.
 */
const REFRESH_DELAY_AFTER_WRITE = 4000;

/**
 * @typedef {object} Entry
 * @property {string} name
 * @property {(value: Value, failure?: Failure) => void} show
 * @property {number} shownAt when the control came on screen, or Infinity
 * @property {number} dueAt
 */

/** The ports with a read in flight. Pages share this set, because a read can outlive its page. */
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
            const now = {
                ...projector,
                operations: projector.box.pendingFor([projector]).length,
            };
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
        // A cached reading is safe, because the daemon never returns one from before the last
        // write.
        await subject.box.api
            .get(`${subject.path}/controls/${entry.name}?max_age=5s`)
            .then(
                ({ value }) => entry.show(value),
                (error) => entry.show(null, failureOf(error)),
            )
            .finally(() => busyPorts.delete(projector.port));
    }
}
