/* Joins the CSV files of several boxes into one. A box has already made its cells safe for a
 * spreadsheet, so they are kept exactly as it wrote them, with their quotes. */
import { failureOf } from "./api.js";
import { troubleText } from "./box_list.js";
import { showAlert } from "./dialogs.js";
import { saveFile } from "./download.js";

/** How long an export waits for one box. */
const TIMEOUT = 15_000;
const FLEET_HEADINGS = ["box", "box_error"];

/** @typedef {Map<string, string>} CsvRow the cells as they stand in the file, by heading */
/** @typedef {{box: Box, headings: string[], rows: CsvRow[], error?: string}} CsvFile */

/**
 * @param {string} text
 * @returns {{headings: string[], rows: CsvRow[]}}
 */
function parseCsv(text) {
    const records = text.match(/(?:"[^"]*"|[^"\n])*\n/g) ?? [];
    const [headings = [], ...rows] = records.map((record) =>
        [...record.matchAll(/((?:"[^"]*"|[^",\r\n])*)(?:,|\r?\n)/g)].map((match) => match[1]),
    );
    return {
        headings,
        rows: rows.map((cells) => new Map(headings.map((heading, i) => [heading, cells[i]]))),
    };
}

/**
 * Makes a cell of a text, by the rules of base/csv.c: whatever a spreadsheet could take for a
 * formula gets an apostrophe, also after a character at which some locales split a cell.
 * @param {string} text
 */
function csvCell(text) {
    const safe = text.replace(/(^|[;\t\r\n])(?=[ \t\r\n"]*[=+\-@＝＋－＠])/g, "$1'");
    return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/**
 * Never rejects. A box that is known to be out of reach is not waited for.
 * @param {Box} box
 * @param {string} path
 * @param {string} [obstacle] why the box cannot be asked
 * @returns {Promise<CsvFile>}
 */
export async function fetchCsv(
    box,
    path,
    obstacle = box.state === "connected" ? "" : troubleText(box),
) {
    if (obstacle) return { box, headings: [], rows: [], error: obstacle };
    try {
        return {
            box,
            ...parseCsv(await box.api.request(path, { asText: true, timeout: TIMEOUT })),
        };
    } catch (error) {
        return { box, headings: [], rows: [], error: failureOf(error).message };
    }
}

/**
 * Adds a column for each tag to a file of projectors, as the daemon does to its usage CSV.
 * @param {CsvFile} file
 * @param {Map<CsvRow, Projector>} projectors those of the rows that are wanted
 */
export function addTags({ headings, rows }, projectors) {
    const taken = [...headings];
    for (const row of rows)
        for (const [tag, value] of Object.entries(projectors.get(row)?.tags ?? {})) {
            const heading = csvCell(taken.includes(tag) ? `tags.${tag}` : tag);
            if (!headings.includes(heading)) headings.push(heading);
            row.set(heading, csvCell(value));
        }
}

/**
 * Saves rows of the files as one file, and shows an alert if a box has given none. Boxes differ in
 * their columns, by release and by tags, so the file has every column that occurs. For a fleet it
 * ends with the FLEET_HEADINGS, and has a row for each box that is missing.
 * @param {string} name
 * @param {CsvFile[]} files
 * @param {CsvRow[]} rows
 * @param {boolean} isFleet
 */
export function saveCsv(name, files, rows, isFleet) {
    const missing = files.filter(({ error }) => error);
    const reasons = missing.map(({ box, error }) => (isFleet ? `${box.name}: ${error}` : error));
    const hasFailed = missing.length === files.length;
    if (missing.length > 0)
        showAlert(hasFailed ? "Export" : "The export is not complete", reasons.join("\n"));
    if (hasFailed) return;
    const headings = [...new Set(files.flatMap((file) => file.headings))];
    const boxOf = new Map(files.flatMap(({ box, rows }) => rows.map((row) => [row, box.name])));
    /** @param {CsvRow} [row] */
    const cellsOf = (row) => headings.map((heading) => row?.get(heading) ?? "");
    const renamed = headings.map((each) => (FLEET_HEADINGS.includes(each) ? `tags.${each}` : each));
    const lines = isFleet
        ? [
              [...renamed, ...FLEET_HEADINGS],
              ...missing.map(({ box, error = "" }) => [
                  ...cellsOf(),
                  csvCell(box.name),
                  csvCell(error),
              ]),
              ...rows.map((row) => [...cellsOf(row), csvCell(boxOf.get(row) ?? ""), ""]),
          ]
        : [headings, ...rows.map(cellsOf)];
    saveFile(name, "text/csv", `\ufeff${lines.map((cells) => `${cells.join(",")}\r\n`).join("")}`);
}
