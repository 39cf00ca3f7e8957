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
}

interface Scene {
    id: string;
    name: string;
    set: Record<string, Record<string, Value>>;
    per_room?: boolean;
}

interface Schedule {
    id: string;
    at: string;
    days: string[];
    dates?: string[];
    next: string | null;
    last: { at: string; state: string } | null;
}

interface Backup {
    model: string;
    settings: Record<string, Value>;
    skipped?: Record<string, string>;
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
    room: boolean;
    ignored_while_muted: boolean;
    requires?: Record<string, Value[]>;
}

interface Capabilities {
    inputs: string[];
    input_labels: Record<string, string>;
    controls: Record<string, Control>;
}

interface Port {
    device: string;
    baud: number | null;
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
    /** Returns the text for a failure, to show in place of the daemon's message. */
    explain?: (failure: MemberFailure) => string;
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
}

/** A failure, with the projector and the values that it concerns, as far as those are known. */
type MemberFailure = Failure & { projector?: Projector; values?: Operation["values"] };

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
