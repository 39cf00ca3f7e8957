"""A PJLink projector on loopback that owes nothing to the model file or the simulator."""

import contextlib
import hashlib
import secrets
import select
import socket
import threading
import time

from harness import free_port

CLASS_2_ONLY = {"INNM", "FREZ", "SVOL", "FILT", "IRES", "SNUM", "SVER"}
NEEDS_PICTURE = {"INPT", "AVMT", "FREZ", "SVOL", "IRES"}


class PjlinkProjector(contextlib.AbstractContextManager):
    """It serves one controller at a time, and hangs up on any other.

    The attributes below are its state and its quirks. Keyword arguments set them, and a test may
    change them at any time. `lines` has all that arrived, and `commands` what got past the login.
    """

    pjlink_class = 2
    password = None
    to_sha256 = "offer"  # or what it does instead: "silence", "close", or a line to send
    greeting = None  # bytes to send in place of the proper one
    idle = 30  # seconds until it hangs up
    one_command = False
    lower_case = False
    ending = b"\r"
    both_mutes = False  # it cannot mute picture and sound apart
    warning = False  # as on a Sony, INPT ?, AVMT and LAMP ? then get ERR4
    spoil_login = False  # another controller has changed the nonce, so the next command gets ERRA
    lacks = ()
    standby_refuses = ()  # further commands that get ERR3 until it is on
    lose_reply = None  # it carries this command out once, and hangs up without a reply
    power, input, video_mute, audio_mute, freeze, volume = "0", "11", False, False, "0", 0
    errors, signal = "000000", "1920x1080"
    names = {"11": "Computer", "31": "Laptop", "32": "Hörsaal-PC", "3A": "HDBaseT"}

    def __init__(self, **quirks):
        assert all(hasattr(self, name) for name in quirks)
        vars(self).update(quirks)
        self.lines, self.commands, self.logins = [], [], []
        self.settles_at = 0
        self.port = free_port()
        self.device = f"pjlink://127.0.0.1:{self.port}"
        self.listener = socket.create_server(("127.0.0.1", self.port))
        self.running = True
        self.thread = threading.Thread(target=self._accept)
        self.thread.start()

    def __exit__(self, *exception):
        self.running = False
        self.thread.join()
        self.listener.close()

    def _accept(self):
        while self.running:
            if select.select([self.listener], [], [], 0.05)[0]:
                with self.listener.accept()[0] as peer, contextlib.suppress(ConnectionError):
                    self._serve(peer)

    def _receive(self, peer):
        """Yields lines until either side hangs up."""
        pending, last = b"", time.monotonic()
        while self.running and time.monotonic() < last + self.idle:
            ready = select.select([peer, self.listener], [], [], 0.01)[0]
            if peer in ready:
                if not (data := peer.recv(4096)):
                    return
                *lines, pending = (pending + data).split(b"\r")
                yield from map(bytes.decode, lines)
                last = time.monotonic()
            elif ready:
                self.listener.accept()[0].close()

    def _send(self, peer, line):
        kept = 7 if line[2:6] in ("INNM", "NAME") and "=ERR" not in line else len(line)
        line = line[:kept].lower() + line[kept:] if self.lower_case else line
        peer.sendall(line.encode() + self.ending)

    def _login(self, digest, nonce, long_nonce):
        """Returns the algorithm by which the digest is right, or None."""
        if digest == hashlib.md5((nonce + self.password).encode()).hexdigest():
            return "md5"
        if long_nonce and len(digest) == 96:
            mixed = f"{int(long_nonce, 16) ^ int(digest[:32], 16):032x}"
            if digest[32:] == hashlib.sha256((mixed + self.password).encode()).hexdigest():
                return "sha256"
        return None

    def _serve(self, peer):
        nonce, long_nonce, logged_in = secrets.token_hex(4), None, not self.password
        if self.greeting is None:
            self._send(peer, f"PJLINK 1 {nonce}" if self.password else "PJLINK 0")
        else:
            peer.sendall(self.greeting)
        for line in self._receive(peer):
            self.lines.append(line)
            if line == "PJLINK 2":
                if self.to_sha256 == "close":
                    return
                if self.to_sha256 == "offer":
                    long_nonce = secrets.token_hex(16)
                if self.to_sha256 != "silence":
                    self._send(peer, f"PJLINK 2 {long_nonce}" if long_nonce else self.to_sha256)
                continue
            digest, _, command = line.partition("%")
            if not logged_in:
                logged_in = self._login(digest, nonce, long_nonce)
                self.logins.append(logged_in)
            if not logged_in or self.spoil_login:
                self.spoil_login = logged_in = False
                self._send(peer, "PJLINK ERRA")
                continue
            self.commands.append(command)
            answer = self._answer(int(command[0]), command[1:5], command[6:])
            if command == self.lose_reply:
                self.lose_reply = None
                return
            self._send(peer, f"%{command[:5]}={answer}")
            if self.one_command:
                return

    def _answer(self, level, name, parameter):
        if time.monotonic() >= self.settles_at:
            self.power = {"3": "1", "2": "0"}.get(self.power, self.power)
        if level > self.pjlink_class or (level == 1 and name in CLASS_2_ONLY) or name in self.lacks:
            return "ERR1"
        if self.power != "1" and (name in NEEDS_PICTURE or name in self.standby_refuses):
            return "ERR3"
        if self.warning and (name in ("AVMT", "LAMP") or (name, parameter) == ("INPT", "?")):
            return "ERR4"
        codes = [code for code in self.names if level == 2 or code.isdigit()]
        if name == "INNM":
            return self.names.get(parameter[1:], "ERR2")
        if parameter != "?":
            return self._write(name, parameter, codes)
        return {
            "CLSS": self.pjlink_class, "POWR": self.power, "INPT": self.input, "FREZ": self.freeze,
            "AVMT": ["30", "11", "21", "31"][self.video_mute + 2 * self.audio_mute],
            "INST": " ".join(codes), "ERST": self.errors, "IRES": self.signal, "FILT": 77,
            "LAMP": "40 1 20 0", "INF1": "Acme", "INF2": "Beam 9", "NAME": "Aula Süd",
            "SNUM": "A-123", "SVER": "2.01"}.get(name, "ERR1")

    def _write(self, name, parameter, codes):
        if name == "POWR" and parameter in ("0", "1"):
            if self.power in ("2", "3"):
                return "ERR3"
            if parameter != self.power:
                self.power = "3" if parameter == "1" else "2"
                self.settles_at = time.monotonic() + 0.6
        elif name == "INPT" and parameter in codes:
            self.input = parameter
        elif name == "AVMT" and parameter[0] in ("3" if self.both_mutes else "123"):
            self.video_mute = parameter[1] == "1" if parameter[0] != "2" else self.video_mute
            self.audio_mute = parameter[1] == "1" if parameter[0] != "1" else self.audio_mute
        elif name == "FREZ" and parameter in ("0", "1"):
            self.freeze = parameter
        elif name == "SVOL" and parameter in ("0", "1"):
            self.volume += 1 if parameter == "1" else -1
        else:
            return "ERR2"
        return "OK"
