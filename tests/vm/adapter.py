"""An FTDI adapter that can stop taking output, which QEMU's own cannot. It is played over QEMU's
usbredir protocol, and acknowledges every frame as a Sanyo does."""

import contextlib
import socket
import struct
import threading

STABLE_NAME = "/dev/serial/by-id/usb-0403_6001-if00-port0"

HELLO, CONNECT, INTERFACES, ENDPOINTS, SET_CONFIGURATION, CONFIGURATION = 0, 1, 4, 5, 6, 8
CANCEL, CONTROL, BULK = 21, 100, 101
SUCCESS, CANCELLED, REFUSED = 0, 1, 4
CAPABILITIES = 0b1110000  # packet sizes, 64-bit ids and 32-bit lengths, which xHCI needs
IN, OUT = 0x81, 0x02
GET_DESCRIPTOR = (0x80, 6)
LINE_STATUS = b"\x01\x60"  # the transmitter is empty; every packet to the host starts with it
DESCRIPTORS = {
    0x100: struct.pack("<BBH4B3H4B", 18, 1, 0x110, 0, 0, 0, 64, 0x0403, 0x6001, 0x400, 0, 0, 0, 1),
    0x200: bytes([9, 2, 32, 0, 1, 1, 0, 0x80, 50,
                  9, 4, 0, 0, 2, 255, 255, 255, 0,
                  7, 5, IN, 2, 64, 0, 0,
                  7, 5, OUT, 2, 64, 0, 0]),
}


class StallingAdapter(contextlib.AbstractContextManager):
    """`taken` is all that has reached the wire. `held` are the transfers that it keeps waiting."""

    def __init__(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.lock = threading.Lock()
        self.stalled = False
        self.taken, self.held, self.reads = b"", {}, []
        threading.Thread(target=self._serve, daemon=True).start()

    def __exit__(self, *exception):
        self.listener.close()

    def stall(self):
        self.stalled = True

    def recover(self):
        with self.lock:
            self.stalled = False
            self._take_output()

    def _send(self, kind, number, body):
        self.connection.sendall(struct.pack("<IIQ", kind, len(body), number) + body)

    def _end_transfer(self, number, endpoint, status, length=0, data=b""):
        self._send(BULK, number, struct.pack("<BBHIH", endpoint, status, length, 0, 0) + data)

    def _take_output(self):
        while self.held and not self.stalled:
            number = next(iter(self.held))
            data = self.held.pop(number)
            self.taken += data
            self._end_transfer(number, OUT, SUCCESS, len(data))
            if data.endswith(b"\r"):
                reply = LINE_STATUS + b"\x06\r"
                self._end_transfer(self.reads.pop(0), IN, SUCCESS, len(reply), reply)

    def _control(self, number, body):
        endpoint, request, kind, _, value, index, length = struct.unpack_from("<4B3H", body)
        data = DESCRIPTORS.get(value) if (kind, request) == GET_DESCRIPTOR else LINE_STATUS
        status = SUCCESS if data else REFUSED
        data = (data or b"")[:length] if kind & 0x80 else b""
        self._send(CONTROL, number, struct.pack("<4B3H", endpoint, request, kind, status, value,
                                                index, len(data)) + data)

    def _handle(self, kind, number, body):
        if kind == CONTROL:
            self._control(number, body)
        elif kind == SET_CONFIGURATION:
            self._send(CONFIGURATION, number, bytes([SUCCESS]) + body)
        elif kind == BULK and body[0] == IN:
            self.reads.append(number)
        elif kind == BULK:
            self.held[number] = body[10:]
            self._take_output()
        elif kind == CANCEL and number in self.reads:
            self.reads.remove(number)
            self._end_transfer(number, IN, CANCELLED)
        elif kind == CANCEL and self.held.pop(number, None):
            self._end_transfer(number, OUT, CANCELLED)

    def _introduce(self, stream):
        self.connection.sendall(struct.pack("<III64sI", HELLO, 68, 0, b"test", CAPABILITIES))
        stream.read(struct.unpack("<III", stream.read(12))[1])
        kinds = bytearray(b"\xff" * 32)  # the endpoints out, then those in
        kinds[0], kinds[16], kinds[2], kinds[17] = 0, 0, 2, 2
        self._send(INTERFACES, 0, struct.pack("<I32x32s32s32s", 1, b"\xff", b"\xff", b"\xff"))
        self._send(ENDPOINTS, 0, struct.pack("<32s64x32H", kinds, *[64] * 32))
        self._send(CONNECT, 0, struct.pack("<4B2H", 1, 0, 0, 0, 0x0403, 0x6001))

    def _serve(self):
        self.connection, _ = self.listener.accept()
        with self.connection, self.connection.makefile("rb") as stream:
            self._introduce(stream)
            with contextlib.suppress(ConnectionError):
                while header := stream.read(16):
                    kind, length, number = struct.unpack("<IIQ", header)
                    body = stream.read(length)
                    with self.lock:
                        self._handle(kind, number, body)
