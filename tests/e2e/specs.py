"""What the vendors' specifications say, from data/commands. Nothing here comes from a model file.

A row is `COMMAND | CONTROL | PARAMETERS`, or `COMMAND | CONTROL [VALUE]` where there are none.
`CF,CR NAME` is two commands. Each parameter is `WIRE=VALUE`, and VALUE is JSON or a word. Without
one, the value is the number of the range, or else WIRE in lower case. `+` and `-` are steps.

    ~           a space
    000..063    a range, with both ends as they are spelled; # in VALUE stands for its number
    {A,B:bee}   each of these in turn; % in VALUE or CONTROL stands for "a", then for "bee"
    {1-4}       each of these numbers
    >UP <BLANK  only in a command; only in a reply
    $NAME       what an earlier line `$NAME = ...` gives
"""

import functools
import json
import re
from collections import namedtuple
from pathlib import Path

from harness import ACK, one_projector

COMMAND_COUNTS = {
    "eiki-lc-xb40n": 66, "eiki-lc-wgc500": 63, "sanyo-pdg-dht100l": 43, "eiki-lc-hdt2000": 265,
    "mitsubishi-xl8u": 70, "mitsubishi-xl4u": 68, "mitsubishi-sl4u": 68,
}
MODELS = list(COMMAND_COUNTS)
XB40N, WGC500, DHT100L, HDT2000, XL8U = MODELS[:5]
XL8U_ONLY = ("KSH", "AKS")

# No pauses and no polls: the line carries what a test asks for, at once.
AT_ONCE = {"poll": "off", "timing": {
    "timeout": "20s", **dict.fromkeys(
        ["gap", "repeat_gap", "after_power_on", "reads_after_power_on", "after_input", "settle",
         "warm_up", "cooling", "power_lock", "latency"], "0s")}}
FAST_PORT = {"baud": 115200}

RANGE = re.compile(r"([+-]?\d+?)\.\.([+-]?\d+)")
BRACES = re.compile(r"{(.*?)}")

Write = namedtuple("Write", "control body frame")
Read = namedtuple("Read", "control frame reply value")


def alternatives(wire, meaning):
    """Yields (wire, meaning) for each way of choosing from the braces in wire."""
    if not (braces := BRACES.search(wire)):
        yield wire, meaning
        return
    span = re.fullmatch(r"(\d+)-(\d+)", braces[1])
    for item in map(str, range(int(span[1]), int(span[2]) + 1)) if span else braces[1].split(","):
        code, _, name = item.partition(":")
        yield from alternatives(wire[:braces.start()] + code + wire[braces.end():],
                                meaning.replace("%", name or code.lower(), 1))


def corners(wire):
    """Yields each range's end, with the others at their start: (wire, numbers, one past)."""
    ranges = RANGE.findall(wire)
    if not ranges:
        yield wire, [], None
    for moved in range(len(ranges)):
        for end, outward in (0, -1), (1, 1):
            ends = [pair[end if i == moved else 0] for i, pair in enumerate(ranges)]
            numbers = [int(text) for text in ends]
            past = [number + outward * (i == moved) for i, number in enumerate(numbers)]
            yield RANGE.sub(lambda _: ends.pop(0), wire), numbers, past


def value_of(meaning, numbers=()):
    for number in numbers:
        meaning = meaning.replace("#", str(number), 1)
    try:
        return json.loads(meaning)
    except ValueError:
        return meaning


def body_of(value):
    return {"step": int(value + "1")} if value in ("+", "-") else {"value": value}


def rows_of(model):
    name = XL8U if model.startswith("mitsubishi") else model
    macros = {}
    for line in (Path(__file__).parent / f"data/commands/{name}.txt").read_text().splitlines():
        if line.startswith("$"):
            macros.update([line.split(" = ")])
        elif line and not line.startswith("#"):
            line = re.sub(r"\$[A-Z]+", lambda found: macros[found[0]], line)
            head, control, parameters = (line.split(" | ") + [""])[:3]
            for command, control in alternatives(head, control):
                if model == XL8U or command not in XL8U_ONLY:
                    yield command, control, parameters.split()


class Spec:
    """One model's `commands`, `writes`, `reads`, and the writes `beyond` its ranges."""

    def __init__(self, model):
        self.echoes, self.expand = model.startswith("mitsubishi"), model == HDT2000
        self.commands, self.writes, self.reads, self.beyond = set(), [], [], []
        for command, control, parameters in rows_of(model):
            both = command.startswith("CF,CR")
            for name in [command[:2] + command[5:], command[3:]] if both else [command]:
                self.add_row(name, control, parameters)

    def add_row(self, command, control, parameters):
        self.commands.add(" ".join(command.split()[:2]))
        if not parameters:
            control, _, value = control.partition(" ")
            body = body_of(value_of(value)) if value else {}
            self.writes.append(Write(control, body, self.frame(command)))
        for parameter in parameters:
            pattern, _, meaning = parameter.lstrip("<>").partition("=")
            for wire, meaning in alternatives(pattern, meaning):
                meaning = meaning or ("#" if RANGE.search(wire) else wire.lower())
                if not command.startswith("CR") and parameter[0] != "<":
                    self.add_writes(command, control, wire.replace("~", " "), meaning)
                if (command.startswith("CR") or self.echoes) and parameter[0] != ">":
                    self.add_reads(command, control, wire.replace("~", " "), meaning)

    def add_writes(self, command, control, pattern, meaning):
        for wire, numbers, past in corners(pattern):
            frame = self.frame(command + " " * self.expand + wire)
            self.writes.append(Write(control, body_of(value_of(meaning, numbers)), frame))
            if past:
                self.beyond.append(Write(control, body_of(value_of(meaning, past)), None))

    def add_reads(self, command, control, pattern, meaning):
        frame = self.frame(command)
        start = frame if self.echoes else b"000 " if self.expand else b""
        for wire, numbers, _ in corners(pattern):
            value = value_of(meaning, numbers)
            self.reads.append(Read(control, frame, start + wire.encode(), value))

    def frame(self, command):
        return ("00" * self.echoes + command).encode()

    def acceptance(self, frame):
        if self.echoes:
            return frame + b"1" * frame.startswith(b"00PSLOCK")
        return b"000" if self.expand else ACK


spec_of = functools.cache(Spec)


class Bench:
    """A daemon and a scripted projector that is on, takes every write and follows power commands.

    It refuses any other read that is not in `replies`, which the daemon takes in its stride. A list
    there gives one reply after another, and then its last for ever.
    """

    def __init__(self, daemon, scripted, model, config=None, **projector):
        self.spec = spec_of(model)
        self.reads = {read.frame for read in self.spec.reads}
        self.switches = {write.frame: write.body["value"] for write in self.spec.writes
                         if write.control == "power"}
        self.replies = {b"00vPK": b"00vPK1"}
        self.switch("on")
        self.projector = scripted(self.answer)
        self.daemon = daemon({**(config or {}), **one_projector(
            model, self.projector.device, FAST_PORT, **{**AT_ONCE, **projector})})

    def switch(self, power):
        self.replies.update({read.frame: read.reply for read in self.spec.reads
                             if (read.control, read.value) == ("power", power)})

    def answer(self, frame):
        if frame in self.switches:
            self.switch(self.switches[frame])
        if isinstance(reply := self.replies.get(frame), list):
            return reply.pop(0) if len(reply) > 1 else reply[0]
        if frame in self.replies:
            return reply
        if frame in self.reads:
            return frame if self.spec.echoes else b"101" if self.spec.expand else b"?"
        return self.spec.acceptance(frame)

    def read(self, control):
        return self.daemon.get(f"projectors/p/controls/{control}")

    def write(self, control, body=None):
        """Returns the response, and the frames other than reads that the projector got."""
        before = len(self.projector.frames)
        response = self.daemon.post(f"projectors/p/controls/{control}?wait=100s", body)
        return response, [frame for frame in self.projector.frames[before:]
                          if frame not in self.reads]
