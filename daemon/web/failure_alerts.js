/* Shows the tracker's failed commands as alerts, one for each tap. An alert grows as more of its
 * projectors fail, and shrinks as they are mended. */
import { home, isAnswering, subscribe } from "./box.js";
import { failureText } from "./commands.js";
import { showAlert } from "./dialogs.js";
import { explainPlainly } from "./room_messages.js";
import { allCommands, forget, projectorOf } from "./tracker.js";

/** A room page that is loaded later than this does not tell of a tap, whose lecture is over. */
const ROOM_AGE_MAX = 10 * 60000;

/** The alerts on screen, by the keys of their commands. @type {Map<string, HTMLElement>} */
const shown = new Map();
/** @type {Pick<Page, "kind" | "room">} */
let page = { kind: "plain" };

/**
 * A room page tells only of its own taps. Nobody is told of a projector that their token cannot see.
 * @param {Command} command
 */
function belongsOnPage(command) {
    if (page.kind === "room")
        return command.room === page.room && home.api.now() - command.at < ROOM_AGE_MAX;
    return page.kind === "full" && Boolean(command.box ? home.peers : projectorOf(command));
}

/**
 * @template T
 * @param {T[]} items
 * @param {(item: T) => string} keyOf
 */
function groupBy(items, keyOf) {
    /** @type {Map<string, T[]>} */
    const groups = new Map();
    for (const item of items) {
        const group = groups.get(keyOf(item)) || [];
        groups.set(keyOf(item), group);
        group.push(item);
    }
    return groups;
}

/** @param {Command[]} failed of one tap */
function alertFor(failed) {
    const isRoom = page.kind === "room";
    const [{ subject, label }] = failed;
    const lines = [...groupBy(failed, isRoom ? explainPlainly : failureText)].map(
        ([text, alike]) => {
            const names = alike.map(({ name }) => name).join(", ");
            return names ? `${names}: ${text}` : text;
        },
    );
    const away = failed.flatMap((each) => projectorOf(each) || []).filter((p) => !isAnswering(p));
    return showAlert(isRoom ? subject : `${subject} · ${label} failed`, lines.join("\n"), {
        dismissed: () => failed.forEach(forget),
        isMended: () => away.length === failed.length && away.every(isAnswering),
    });
}

function render() {
    const failed = allCommands().filter((each) => each.failure && belongsOnPage(each));
    const wanted = new Map(
        [...groupBy(failed, ({ tap }) => tap).values()].map((group) => [
            [page.kind, ...group.map(({ key }) => key)].join(),
            group,
        ]),
    );
    for (const [keys, alert] of shown) {
        if (wanted.has(keys)) continue;
        alert.remove();
        shown.delete(keys);
    }
    for (const [keys, group] of wanted) if (!shown.has(keys)) shown.set(keys, alertFor(group));
}

/** @param {Page} current */
export function showFailuresOn(current) {
    page = current;
    render();
}

subscribe([home], new AbortController().signal, render);
