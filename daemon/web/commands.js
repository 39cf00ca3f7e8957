/* Turns what the user asks for into commands, and asks for confirmation where that is due. The
 * tracker follows them from there. */
import { failureOf } from "./api.js";
import { home, isAnswering, isOnOrStarting, subjectOf, subscribe } from "./box.js";
import { cancelConfirmation, confirm, showSuccess } from "./dialogs.js";
import { namesText, title } from "./format.js";
import { blinkUntil } from "./pressed_key.js";
import { commandsFor, deliver, end, isUnderWay, newTap, outcomeOf } from "./tracker.js";

/** A write to more projectors than this needs the user's confirmation. */
export const CONFIRM_THRESHOLD = 8;
const COOLING_WARNING = "A lamp must cool down before it can be switched on again.";

/** @param {Command} command that has failed */
export function failureText({ failure }) {
    if (!failure) return "";
    return failure.code === "unreachable"
        ? `${failure.message}; the command may not have been carried out`
        : failure.message;
}

/**
 * @param {Box} box
 * @param {Parameters<typeof deliver>[1]} writes
 * @returns {Promise<boolean>} whether all were done
 */
async function deliverAndWait(box, writes) {
    await blinkUntil(deliver(box, writes));
    const outcomes = await Promise.all(writes.flatMap(({ commands }) => commands.map(outcomeOf)));
    return outcomes.every(Boolean);
}

/**
 * "Switch off", or "Power, Input"
 * @param {ControlWrites[]} bodies
 */
function labelOf(bodies) {
    const names = [...new Set(bodies.flatMap(Object.keys))];
    return String(names) === "power"
        ? `Switch ${bodies[0].power.value}`
        : names.map(title).join(", ");
}

/** @param {ControlWrites} body */
function valuesOf(body) {
    /** @type {Command["values"]} */
    const values = {};
    for (const [name, { value }] of Object.entries(body)) values[name] = value;
    return values;
}

/**
 * Writes without asking for confirmation. If all members get the same changes, one request goes to
 * the whole group; otherwise each member gets its own. Blank and Mute stay on unless the changes
 * name them; the daemon knows what that takes on each make.
 * @param {Subject} subject
 * @param {ControlWrites | ((member: Projector) => ControlWrites)} changes may be empty for a member
 * @returns {Promise<boolean>} whether it was done
 */
export function send(subject, changes) {
    const { box, path, members } = subject;
    const query = box.api.isRecent ? "?keep_mutes=true" : "";
    const bodies = members.map((each) => (typeof changes === "function" ? changes(each) : changes));
    /** @param {ControlWrites} body */
    const isNeeded = (body) => Object.keys(body).length > 0;
    const newCommand = newTap(subject, labelOf(bodies.filter(isNeeded)));
    const writes = members.flatMap((member, i) => {
        const body = bodies[i];
        if (!isNeeded(body)) return [];
        const commands = [newCommand(member, valuesOf(body))];
        return { path: subjectOf(member).path + query, body, commands };
    });
    const areIdentical = new Set(bodies.map((body) => JSON.stringify(body))).size === 1;
    if (!areIdentical || path === "" || writes.length < 2) return deliverAndWait(box, writes);
    const commands = writes.flatMap((each) => each.commands);
    return deliverAndWait(box, [{ path: path + query, body: bodies[0], commands }]);
}

/** @param {Projector[]} members */
function reachText(members) {
    return `This reaches ${members.length} projectors.`;
}

/** @param {Projector[]} members */
function areFew(members) {
    return members.length <= CONFIRM_THRESHOLD;
}

/**
 * @param {Projector[]} members
 * @param {string} question
 */
function confirmMany(members, question) {
    return confirm(question, reachText(members), "Go ahead");
}

/**
 * Like send(), but asks for confirmation first if the subject has many members.
 * @param {Subject} subject
 * @param {string} what such as "Blank"
 * @param {Parameters<typeof send>[1]} changes
 */
export async function command(subject, what, changes) {
    const { name, members } = subject;
    const confirmed = areFew(members) || (await confirmMany(members, `${what}: ${name}?`));
    return confirmed && send(subject, changes);
}

/** @param {Projector} projector */
function mayBeLit(projector) {
    return !isAnswering(projector) || isOnOrStarting(projector);
}

/**
 * Asks before lamps are put out. The question is withdrawn if they go out in some other way.
 * @param {Projector[]} projectors
 * @param {string} question
 * @param {string} scope a sentence that says what is switched off, or nothing
 * @param {string} verb
 */
async function confirmSwitchOff(projectors, question, scope, verb) {
    const asking = new AbortController();
    const answer = confirm(question, `${scope} ${COOLING_WARNING}`.trim(), verb);
    subscribe(projectors, asking.signal, () => projectors.some(mayBeLit) || cancelConfirmation());
    const confirmed = await answer;
    asking.abort();
    return confirmed;
}

/**
 * @param {Subject} subject
 * @param {boolean} on
 */
export async function switchPower(subject, on) {
    const changes = { power: { value: on ? "on" : "off" } };
    if (on) return command(subject, "Switch on", changes);
    const { name, members } = subject;
    const scope = members.length > 1 ? reachText(members) : "";
    const confirmed =
        !members.some(mayBeLit) ||
        (await confirmSwitchOff(members, `Switch off ${name}?`, scope, "Switch off"));
    return confirmed && send(subject, changes);
}

/**
 * @param {Subject} subject
 * @param {Scene} scene
 * @param {{only?: string}} body
 */
async function runScene(subject, { id, name, set }, body) {
    const { box, path, members } = subject;
    const question = `Run ${name}?`;
    const lit = members.filter((each) => set[each.id].power === "off" && mayBeLit(each));
    const confirmed =
        lit.length > 0
            ? await confirmSwitchOff(
                  lit,
                  question,
                  `This switches off ${namesText(lit)}.`,
                  "Go ahead",
              )
            : areFew(members) || (await confirmMany(members, question));
    if (!confirmed) return;
    const newCommand = newTap(subject, "Scene", { scene: id });
    const commands = members.map((each) => newCommand(each, set[each.id]));
    if (await deliverAndWait(box, [{ path, body, commands }])) showSuccess(`${name}: done.`);
}

/**
 * Makes a button run a scene, and blink while that is under way.
 * @param {HTMLElement} key
 * @param {Scene} scene of the home box
 * @param {AbortSignal} signal
 * @param {Subject} [room] whose page has the key; a per_room scene runs for this room alone
 */
export function makeSceneKey(key, scene, signal, room) {
    const { id, name, set } = scene;
    const only = scene.per_room ? room : undefined;
    const members = Object.keys(set)
        .flatMap((member) => home.projectors.get(member) || [])
        .filter((member) => !only || only.members.includes(member));
    const subject = { box: home, room: room && room.id, id, path: `scenes/${id}`, name, members };
    key.addEventListener("click", () => runScene(subject, scene, only ? { only: only.id } : {}));
    subscribe(members, signal, () => {
        const isRunning = commandsFor(members).some(
            (each) => each.scene === id && isUnderWay(each),
        );
        key.classList.toggle("wanted", isRunning);
    });
}

/**
 * Writes one control of a projector. Asks for confirmation first if the model file says so.
 * @param {Context} context
 * @param {string} name
 * @param {ControlWrite} change
 */
export async function write({ subject, capabilities }, name, change) {
    if (name === "power") return switchPower(subject, change.value === "on");
    const control = capabilities.controls[name];
    const question = `${title(name)} on ${subject.name}?`;
    const confirmed =
        !control.confirm || (await confirm(question, control.description, "Go ahead"));
    return confirmed && send(subject, { [name]: change });
}

/**
 * Posts a request that starts no operation. The last part of its path is its topic. It succeeds or
 * fails as a whole, so the first member's command stands for all.
 * @param {Subject} subject
 * @param {string} path
 * @returns {Promise<any>} the answer, or null after a failure
 */
export function request(subject, path) {
    const topic = path.replace(/^.*\/|\?.*$/g, "");
    const newCommand = newTap(subject, title(topic), { name: "" });
    const command = newCommand(subject.members[0], { [topic]: null });
    const answer = subject.box.api.post(path).then(
        (body) => (end(command, null), body),
        (error) => (end(command, failureOf(error)), null),
    );
    return blinkUntil(answer);
}

/**
 * @param {Projector} projector
 * @param {string} id of one of its operations
 */
export function cancel(projector, id) {
    return request(subjectOf(projector), `operations/${id}/cancel?wait=0`);
}
