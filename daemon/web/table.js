/* The table of the projectors of one or more boxes, with sorting, CSV export, and power keys for
 * the selected rows. */
import { columnsFor } from "./columns.js";
import { send } from "./commands.js";
import { addTags, fetchCsv, saveCsv } from "./csv.js";
import { confirm } from "./dialogs.js";
import { button, fill, html, set, setText } from "./dom.js";
import { count, namesText } from "./format.js";
import { remembered } from "./storage.js";
import { repeat } from "./timing.js";

/**
 * Rows are drawn this many at a time. Sorting, "Select all" and the export also cover undrawn
 * rows.
 */
const PAGE = 100;
/** The durations under "Since" grow without any event, so the table is redrawn regularly. */
const CLOCK_INTERVAL = 30_000;
const NATURAL_ORDER = new Intl.Collator("en", { numeric: true });

/** @typedef {import("./columns.js").Column} Column */

/** The sort order, by the title of a column. */
const order = remembered("order", { column: "", sign: 1 });

/** @param {Projector} projector */
function keyOf({ box, id }) {
    return box.api.url + id;
}

/**
 * @param {Projector[]} projectors
 * @param {Column[]} columns
 */
function sorted(projectors, columns) {
    const sortKey = columns.find(({ title }) => title === order.column)?.sortKey;
    if (!sortKey) return projectors;
    return projectors
        .map((projector) => ({ projector, key: sortKey(projector) }))
        .sort(({ key: one }, { key: other }) => {
            if (one === null || other === null) return +(one === null) - +(other === null);
            return (
                order.sign *
                (typeof one === "string" ? NATURAL_ORDER.compare(one, String(other)) : one - +other)
            );
        })
        .map(({ projector }) => projector);
}

/**
 * Saves the boxes' own CSV, cut down to these projectors and in their order. In a fleet, a box that
 * gives none gets a row that says why, so that the file does not pass for the whole.
 * @param {Box[]} boxes those that the file is about
 * @param {Projector[]} projectors
 * @param {boolean} isFleet
 */
async function exportCsv(boxes, projectors, isFleet) {
    const files = await Promise.all(boxes.map((box) => fetchCsv(box, "projectors?format=csv")));
    const rowsById = new Map(
        files.map(({ box, rows }) => [
            box,
            new Map(rows.map((row) => [row.get("id")?.replace("'", ""), row])),
        ]),
    );
    /** @type {Map<import("./csv.js").CsvRow, Projector>} */
    const wanted = new Map();
    for (const projector of projectors) {
        const row = rowsById.get(projector.box)?.get(projector.id);
        if (row) wanted.set(row, projector);
    }
    for (const file of files) addTags(file, wanted);
    saveCsv("projectors.csv", files, [...wanted.keys()], isFleet);
}

/**
 * Asks once, and then sends to each box by itself, so that no box waits for another.
 * @param {Projector[]} selection
 * @param {boolean} on
 * @param {boolean} isFleet
 */
async function switchSelection(selection, on, isFleet) {
    const subjects = [...new Set(selection.map(({ box }) => box))].map((box) => {
        const members = selection.filter((each) => each.box === box);
        const what = members.length === 1 ? members[0].name : count(members.length, "projector");
        return { box, id: "", path: "", name: isFleet ? `${box.name}: ${what}` : what, members };
    });
    const power = on ? "on" : "off";
    const verb = `Switch ${power}`;
    const lines = subjects.map(
        ({ box, members }) => `${isFleet ? `${box.name}: ` : ""}${namesText(members)}.`,
    );
    if (await confirm(`${verb} ${count(selection.length, "projector")}?`, lines.join("\n"), verb))
        for (const subject of subjects) send(subject, { power: { value: power } });
}

export class FleetTable {
    /**
     * The projectors that pass the filter, sorted.
     * @type {Projector[]}
     */
    #listed = [];
    /** The keys of the ticked projectors. A projector that the filter hides loses its tick. */
    #ticks;
    /** @type {Map<Projector, HTMLTableRowElement>} */
    #rows = new Map();
    /** @type {Projector[]} */
    #unsorted = [];
    #limit = PAGE;
    #boxes;
    /** @type {Box[]} */
    #searched = [];
    #columns;
    #heads;

    #all = html("input", {
        type: "checkbox",
        "aria-label": "Select all",
        onchange: () => this.#selectAll(),
    });
    #body = html("tbody");
    #summary = html("p", { class: "summary", role: "status" });
    #actions = [true, false].map((on) =>
        button(
            { onclick: () => switchSelection(this.#selection(), on, this.#boxes.length > 1) },
            on ? "Switch on" : "Switch off",
        ),
    );
    #more = button({ onclick: () => this.#showMore() });

    /**
     * @param {Box[]} boxes
     * @param {string} name under which the ticks are remembered
     * @param {AbortSignal} signal
     */
    constructor(boxes, name, signal) {
        this.#ticks = remembered(`ticks ${name}`, { keys: /** @type {string[]} */ ([]) });
        this.#boxes = boxes;
        this.#columns = columnsFor(boxes);
        this.#heads = this.#columns.map((column) =>
            html(
                "th",
                { scope: "col", "data-column": column.title },
                button({ class: "plain", onclick: () => this.#sortBy(column) }, column.title),
            ),
        );
        const save = button({ onclick: () => this.#export() }, "Export CSV");
        const head = html("tr", {}, html("td", {}, html("label", {}, this.#all)), ...this.#heads);
        this.element = html(
            "section",
            { class: "box fleet", "aria-label": "Table of projectors" },
            html("div", { class: "toolbar" }, this.#summary, ...this.#actions, save),
            html("table", {}, html("thead", {}, head), this.#body),
            this.#more,
        );
        repeat(CLOCK_INTERVAL, signal, async () => this.#render());
    }

    /**
     * @param {Projector[]} projectors
     * @param {Box[]} boxes those that were searched for them, connected or not
     */
    show(projectors, boxes) {
        this.#searched = boxes;
        this.#unsorted = projectors;
        // A box that is not connected, as just after a reload, keeps its ticks for its return.
        const hidden = new Set(
            this.#boxes
                .filter(({ state }) => state === "connected")
                .flatMap((box) => [...box.projectors.values()].map(keyOf)),
        );
        for (const projector of projectors) hidden.delete(keyOf(projector));
        this.#tick(this.#ticks.keys.filter((key) => !hidden.has(key)));
    }

    /** @param {string[]} keys */
    #tick(keys) {
        this.#ticks.keys = keys;
        this.#render();
    }

    #selection() {
        const keys = new Set(this.#ticks.keys);
        return this.#listed.filter((each) => keys.has(keyOf(each)));
    }

    #export() {
        const selection = this.#selection();
        const boxes =
            selection.length > 0 ? [...new Set(selection.map(({ box }) => box))] : this.#searched;
        exportCsv(boxes, selection.length > 0 ? selection : this.#listed, this.#boxes.length > 1);
    }

    #selectAll() {
        this.#tick(this.#all.checked ? this.#listed.map(keyOf) : []);
    }

    #showMore() {
        this.#limit += PAGE;
        this.#render();
    }

    /** @param {Column} column */
    #sortBy({ title }) {
        Object.assign(order, { column: title, sign: order.column === title ? -order.sign : 1 });
        this.#render();
    }

    /** @param {Projector} projector */
    #buildRow(projector) {
        const onchange = () => {
            const others = this.#ticks.keys.filter((key) => key !== keyOf(projector));
            this.#tick(checkbox.checked ? [...others, keyOf(projector)] : others);
        };
        /** @type {HTMLInputElement} */
        const checkbox = html("input", { type: "checkbox", onchange });
        const cells = this.#columns.map(({ title }, i) =>
            i === 0
                ? html("th", { scope: "row", "data-column": title })
                : html("td", { "data-column": title }),
        );
        return html(
            "tr",
            { "data-projector": projector.id, "data-box": projector.box.name },
            html("td", {}, html("label", {}, checkbox)),
            ...cells,
        );
    }

    /**
     * Updates only the cells that have changed, so that the focus and selected text survive.
     * @param {Projector} projector
     */
    #rowOf(projector) {
        const row = this.#rows.get(projector) ?? this.#buildRow(projector);
        this.#rows.set(projector, row);
        const checkbox = /** @type {HTMLInputElement} */ (row.querySelector("input"));
        const where = this.#boxes.length > 1 ? ` of ${projector.box.name}` : "";
        checkbox.checked = this.#ticks.keys.includes(keyOf(projector));
        set(checkbox, { "aria-label": `Select ${projector.name}${where}` });
        this.#columns.forEach(({ cell }, i) => {
            const shown = row.cells[i + 1];
            const fresh = /** @type {Element} */ (shown.cloneNode());
            fill(fresh, ...cell(projector));
            if (!fresh.isEqualNode(shown)) fill(shown, ...fresh.childNodes);
        });
        return row;
    }

    #renderRows() {
        const rows = this.#listed.slice(0, this.#limit).map((each) => this.#rowOf(each));
        const before = this.#body.children;
        if (rows.length === before.length && rows.every((row, i) => row === before[i])) return;
        const focused = document.activeElement;
        fill(this.#body, ...rows);
        if (focused instanceof HTMLElement) focused.focus({ preventScroll: true });
    }

    #render() {
        this.#listed = sorted(this.#unsorted, this.#columns);
        this.#renderRows();
        const [listed, selected] = [this.#listed.length, this.#selection().length];
        const direction = order.sign > 0 ? "ascending" : "descending";
        this.#heads.forEach((head, i) =>
            set(head, { "aria-sort": this.#columns[i].title === order.column ? direction : null }),
        );
        this.#all.checked = selected > 0 && selected === listed;
        this.#all.indeterminate = selected > 0 && selected < listed;
        const hidden = !this.#boxes.some((box) => box.mayWrite());
        for (const action of this.#actions) set(action, { hidden, disabled: selected === 0 });
        setText(
            this.#summary,
            selected ? `${selected} of ${listed} selected` : count(listed, "projector"),
        );
        setText(this.#more, `Show more (${listed - this.#limit} left)`);
        this.#more.hidden = listed <= this.#limit;
    }
}
