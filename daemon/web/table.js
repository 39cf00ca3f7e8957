/* The table of projectors, with sorting, CSV export, and power keys for the selected rows. */
import { failureOf, open } from "./api.js";
import { COLUMNS } from "./columns.js";
import { send } from "./commands.js";
import { confirm, showAlert } from "./dialogs.js";
import { button, fill, html, set, setText } from "./dom.js";
import { saveFile } from "./download.js";
import { count, namesText } from "./format.js";
import { mayWrite } from "./site.js";
import { repeat } from "./timing.js";

/**
 * Rows are drawn this many at a time. Sorting, "Select all" and the export also cover undrawn
 * rows.
 */
const PAGE = 100;
/** The durations under "Since" grow without any event, so the table is redrawn regularly. */
const CLOCK_INTERVAL = 30_000;
const NATURAL_ORDER = new Intl.Collator("en", { numeric: true });

/**
 * The sort order, which is remembered while the user visits another page.
 * @type {{column: number | null, sign: number}}
 */
const order = { column: null, sign: 1 };

/** @param {Projector[]} projectors */
function sorted(projectors) {
    if (order.column === null) return projectors;
    const { sortKey } = COLUMNS[order.column];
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
 * Saves the daemon's own CSV, cut down to these projectors and in their order.
 * @param {Projector[]} projectors
 */
async function exportCsv(projectors) {
    try {
        const text = await (await open("projectors?format=csv", {})).text();
        const [head, ...records] = text.match(/(?:"[^"]*"|[^"\n])*\n/g) ?? [];
        const byId = new Map(
            records.map((record) => [record.split(",")[0].replace(/["']/g, ""), record]),
        );
        const body = projectors.map(({ id }) => byId.get(id) ?? "").join("");
        saveFile("projectors.csv", "text/csv", `\ufeff${head}${body}`); // text() drops the BOM
    } catch (error) {
        showAlert("Export", failureOf(error).message);
    }
}

/**
 * @param {Projector[]} members
 * @param {boolean} on
 */
async function switchSelection(members, on) {
    const subject = { id: "", path: "", name: count(members.length, "projector"), members };
    const power = on ? "on" : "off";
    const verb = `Switch ${power}`;
    if (await confirm(`${verb} ${subject.name}?`, `${namesText(members)}.`, verb))
        send(subject, { power: { value: power } });
}

export class FleetTable {
    /**
     * The projectors that pass the filter, sorted.
     * @type {Projector[]}
     */
    #listed = [];
    /**
     * A projector that the filter hides is deselected.
     * @type {Set<Projector>}
     */
    #selected = new Set();
    /** @type {Map<Projector, HTMLTableRowElement>} */
    #rows = new Map();
    /** @type {Projector[]} */
    #unsorted = [];
    #limit = PAGE;

    #all = html("input", {
        type: "checkbox",
        "aria-label": "Select all",
        onchange: () => this.#selectAll(),
    });
    #heads = COLUMNS.map(({ title }, column) =>
        html(
            "th",
            { scope: "col" },
            button({ class: "plain", onclick: () => this.#sortBy(column) }, title),
        ),
    );
    #body = html("tbody");
    #summary = html("p", { class: "summary", role: "status" });
    #actions = [true, false].map((on) =>
        button(
            { hidden: !mayWrite(), onclick: () => switchSelection(this.#selection(), on) },
            on ? "Switch on" : "Switch off",
        ),
    );
    #more = button({ onclick: () => this.#showMore() });

    /** @param {AbortSignal} signal */
    constructor(signal) {
        const save = button(
            { onclick: () => exportCsv(this.#selected.size ? this.#selection() : this.#listed) },
            "Export CSV",
        );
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

    /** @param {Projector[]} projectors */
    show(projectors) {
        const present = new Set(projectors);
        this.#unsorted = projectors;
        this.#selected = new Set([...this.#selected].filter((each) => present.has(each)));
        this.#render();
    }

    #selection() {
        return this.#listed.filter((each) => this.#selected.has(each));
    }

    #selectAll() {
        this.#selected = new Set(this.#all.checked ? this.#listed : []);
        this.#render();
    }

    #showMore() {
        this.#limit += PAGE;
        this.#render();
    }

    /** @param {number} column */
    #sortBy(column) {
        Object.assign(order, { column, sign: order.column === column ? -order.sign : 1 });
        this.#render();
    }

    /** @param {Projector} projector */
    #buildRow(projector) {
        const onchange = () => {
            if (!this.#selected.delete(projector)) this.#selected.add(projector);
            this.#render();
        };
        const checkbox = html("input", {
            type: "checkbox",
            "aria-label": `Select ${projector.name}`,
            onchange,
        });
        const cells = COLUMNS.map((_, i) => (i === 0 ? html("th", { scope: "row" }) : html("td")));
        return html(
            "tr",
            { "data-projector": projector.id },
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
        /** @type {HTMLInputElement} */ (row.querySelector("input")).checked =
            this.#selected.has(projector);
        COLUMNS.forEach(({ cell }, i) => {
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
        this.#listed = sorted(this.#unsorted);
        this.#renderRows();
        const [listed, selected] = [this.#listed.length, this.#selected.size];
        const direction = order.sign > 0 ? "ascending" : "descending";
        this.#heads.forEach((head, i) =>
            set(head, { "aria-sort": i === order.column ? direction : null }),
        );
        this.#all.checked = selected > 0 && selected === listed;
        this.#all.indeterminate = selected > 0 && selected < listed;
        for (const action of this.#actions) action.disabled = selected === 0;
        setText(
            this.#summary,
            selected ? `${selected} of ${listed} selected` : count(listed, "projector"),
        );
        setText(this.#more, `Show more (${listed - this.#limit} left)`);
        this.#more.hidden = listed <= this.#limit;
    }
}
