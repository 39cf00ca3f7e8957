/* What the API sends, as far as the panel uses it. For the type checker only; it is not served. */

type Value = boolean | number | string | null | Value[] | { [field: string]: Value };
type Power = "off" | "warming" | "on" | "cooling" | "unknown";
type Toggle = "video_mute" | "audio_mute" | "freeze";
type Temperature = { celsius: number | null; state: string };
type Progress = { done: number; total: number };
type Failure = { code: string; message: string };

interface Session {
    token_name: string | null;
    role: "read" | "room" | "control" | "admin";
    projectors: string[] | null;
}

interface Peers {
    name: string;
    peers: { id: string; name: string; url: string; self: boolean }[];
}

interface Model {
    id: string;
    manufacturer: string;
    name: string;
}

interface Help {
    available: boolean;
    state: "queued" | "sent" | null;
}

interface ProjectorState {
    id: string;
    name: string;
    model: string;
    port: string;
    address: number | null;
    online: boolean;
    offline_reason: "port_down" | "no_reply" | "connecting" | null;
    hint: string | null;
    power: Power;
    power_since: string | null;
    status: { code: string; name: string } | null;
    faults: string[];
    input: string | null;
    source: string | null;
    video_mute: boolean | null;
    audio_mute: boolean | null;
    freeze: boolean | null;
    signal: boolean | null;
    temperatures: Temperature[];
    lamps: { hours: number; lit: boolean | null; or_more?: true }[];
    assumed: string[];
    lacks: string[];
    target: Record<string, Value>;
    lamp_limit?: number;
    maintenance?: string;
    /** Releases up to 0.2.0 lack these four, and a peer may run one. */
    blind_to?: string[];
    silent_since?: string | null;
    tags?: Record<string, string>;
    serial_number?: string | null;
    attention: string[];
    auto_off_at: string | null;
}

interface Operation {
    id: string;
    projector?: string;
    group?: string;
    state: "pending" | "done" | "failed" | "superseded" | "cancelled";
    waiting_for: string | null;
    values?: Record<string, Value>;
    error: Failure | null;
    members?: Record<string, Operation>;
    progress?: Progress;
    changed?: string[];
    not_set?: Record<string, Failure>;
    created_at: string;
}

interface Scene {
    id: string;
    name: string;
    set: Record<string, Record<string, Value>>;
    per_room?: boolean;
}

/** What a schedule or a calendar does. */
interface Run {
    scene: string | null;
    set: Scene["set"];
    unless_used_within?: string;
}

type LastRun = { at: string; state: string; operation: string | null };

interface Schedule extends Run {
    id: string;
    at: string;
    days: string[];
    dates?: string[];
    except: string[];
    next: string | null;
    last: LastRun | null;
}

interface Calendar {
    id: string;
    location: string | null;
    start: (Run & { before: string }) | null;
    end: (Run & { after: string }) | null;
    last: LastRun | null;
    fetch: { at: string; error: string | null; good_at: string | null } | null;
    bookings: { start: string; end: string }[];
}

interface Backup {
    model: string;
    input?: string;
    settings: Record<string, Value>;
    skipped?: Record<string, string>;
}

interface Comparison {
    input?: string;
    differences: Record<string, { saved: Value; current: Value }>;
}

interface Snapshot {
    projectors: ProjectorState[];
    groups: { id: string; name: string; members: string[] }[];
    input_labels: Record<string, Record<string, string>>;
    operations: Operation[];
}

interface ValueType {
    type: string;
    values?: string[];
    open?: "read" | "both";
    min?: number;
    max?: number;
    multiple_of?: number;
    unit?: string;
    fields?: Record<string, ValueType>;
    main?: string;
    default?: string;
    item?: ValueType;
}

interface Control extends ValueType {
    category: string;
    description: string;
    read: boolean;
    write: boolean;
    step: boolean;
    hold: boolean;
    momentary: boolean;
    admin: boolean;
    confirm: boolean;
    backup: boolean;
    room: boolean;
    ignored_while_muted: boolean;
    requires?: Record<string, Value[]>;
}

interface Capabilities {
    encoding: "text" | "hex";
    inputs: string[];
    input_labels: Record<string, string>;
    controls: Record<string, Control>;
}

interface Port {
    device: string;
    baud: number;
    open: boolean;
    error: string | null;
    queue: number;
    counters: Record<string, number>;
}

interface Sample {
    time: string;
    celsius: (number | null)[];
}

interface Activity {
    id: number;
    at: string;
    projector: string;
    kind: "write" | "power" | "input" | "fault" | "contact" | "gap" | "lamp" | "replaced";
    sender: string | null;
    values: Record<string, Value>;
    state: string | null;
    error?: Failure;
    scene?: string;
    count?: number;
    last_at?: string;
    gap_since?: string;
}

interface UsageTotal {
    projector: string;
    on_seconds: number;
    starts: number;
    lamp_hours?: number | null;
}

interface UsageDay {
    date: string;
    on_seconds: number;
    starts: number;
}

interface TraceEntry {
    number: number;
    time: string;
    kind: "sent" | "received" | "stray" | "timeout";
    frame: string;
    sender: string | null;
}

/* The types below are the panel's own, not the API's. */

type Box = import("./box.js").Box;

interface Projector extends ProjectorState {
    box: Box;
}

/** What a command can be sent to: a projector, a group, or hand-picked projectors of one box. */
interface Subject {
    box: Box;
    id: string;
    /** The API path. Empty if the members are not a projector or a configured group. */
    path: string;
    name: string;
    members: Projector[];
    /** The id of the room page that sends the commands, if one does. */
    room?: string;
}

/**
 * A "room" page has no top bar. Only a "full" page uses the style sheets that need a new
 * browser.
 */
interface Page {
    title: string;
    element: HTMLElement;
    kind: "room" | "plain" | "full";
    /** Whether the page shows the peers too, and so stays in use while the home box is lost. */
    spansBoxes?: boolean;
    /** The id of a room page's projector or group. */
    room?: string;
}

/** One projector's share of a tap, as tracker.js follows it. It is stored as JSON. */
interface Command {
    key: string;
    /** The same for all the commands of one tap. */
    tap: string;
    /** When the tap was made, by the box's clock. */
    at: number;
    /** The box's URL, and the ids of the projector, the room page and the scene. */
    box: string;
    projector: string;
    room?: string;
    scene?: string;
    /** For people: whom the tap was for, what it asked, and the projector if it is one of several. */
    subject: string;
    label: string;
    name: string;
    /** The controls that it writes, or else a word for what it does. */
    topics: string[];
    values: Record<string, Value | undefined>;
    stage: "sending" | "reading" | "pending" | "done" | "cancelled" | "failed";
    /** The ids of the request's operation and of this projector's, which differ for a group. */
    operation?: string;
    ownOperation?: string;
    failure?: Failure;
    /** These are for the tasks of the Backup tab. */
    file?: { name: string; backup: Backup };
    progress?: Progress;
    result?: Backup | Comparison | { changed: string[]; not_set: Operation["not_set"] };
}

/** The part of a write's body for one control. For an action it is empty. */
type ControlWrite = { value?: Value; step?: number; hold_ms?: number };
type ControlWrites = Record<string, ControlWrite>;

/** What every part of a projector's page is built from. The signal aborts when the page is left. */
interface Context {
    projector: Projector;
    subject: Subject;
    capabilities: Capabilities;
    signal: AbortSignal;
}

/** A widget for one value. Null stands for a value that is not known. */
interface Editor {
    element: HTMLElement;
    show(value: Value): void;
}
