"""A Debian guest under QEMU, with no network. Its second serial port has a root shell, and the
projector is behind an emulated FTDI adapter. Nothing that it writes outlives it."""

import base64
import contextlib
import json
import re
import socket
import subprocess
from pathlib import Path

from harness import eventually

SERIAL_NUMBER = "A1B2C3D4"  # the one in the sample udev rule
PATIENCE = 600  # seconds; without KVM, on a busy machine


def connect(path: Path) -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    eventually(lambda: connection.connect_ex(str(path)) == 0, 60)
    connection.settimeout(PATIENCE)
    return connection


def accelerator(image: Path) -> str:
    """Inside another virtual machine, KVM may take a guest and then never run it. So the kernel is
    tried alone, which with no disk ends in a panic."""
    trial = ["qemu-system-x86_64", "-accel", "kvm", "-nodefaults", "-display", "none", "-m", "256",
             "-no-reboot", "-kernel", image / "vmlinuz", "-append", "panic=-1"]
    try:
        subprocess.run(trial, check=True, capture_output=True, timeout=10)
    except subprocess.SubprocessError:
        return "tcg"
    return "kvm"


class Guest(contextlib.AbstractContextManager):
    """`files` is a folder that appears as /mnt, and `projector` the simulator's port."""

    def __init__(self, image: Path, work: Path, files: Path, projector: int):
        subprocess.run(["/sbin/mke2fs", "-q", "-t", "ext4", "-d", files, work / "files.img", "32M"],
                       check=True, stdout=subprocess.DEVNULL)
        self.process = subprocess.Popen([
            "qemu-system-x86_64", "-accel", accelerator(image), "-m", "768", "-nodefaults",
            "-display", "none", "-nic", "none", "-snapshot",
            "-kernel", image / "vmlinuz", "-initrd", image / "initrd.img",
            "-append", "root=/dev/vda rw console=ttyS0 systemd.debug_shell=ttyS1 "
                       "systemd.hostname=guest",
            "-drive", f"file={image / 'disk.img'},format=raw,if=virtio",
            "-drive", f"file={work / 'files.img'},format=raw,if=virtio",
            "-serial", f"file:{work / 'console.log'}",
            "-serial", f"unix:{work / 'shell'},server=on,wait=off",
            "-qmp", f"unix:{work / 'monitor'},server=on,wait=off",
            "-device", "qemu-xhci",
        ], stdin=subprocess.DEVNULL)
        self.work, self.projector = work, projector
        self.plugs = 0

    def __enter__(self) -> "Guest":
        with contextlib.ExitStack() as failure:
            failure.push(self)
            self.shell = connect(self.work / "shell")
            self.monitor = connect(self.work / "monitor").makefile("rw")
            self._direct("qmp_capabilities")
            self._await_boot()
            failure.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self.process.kill()
        self.process.wait()

    def _direct(self, command: str, **arguments: object) -> None:
        print(json.dumps({"execute": command, "arguments": arguments}), file=self.monitor,
              flush=True)
        while "return" not in (answer := json.loads(self.monitor.readline())):
            assert "error" not in answer, answer

    def _read_until(self, pattern: bytes) -> re.Match:
        received = b""
        while not (match := re.search(pattern, received, re.DOTALL)):
            data = self.shell.recv(65536)
            assert data, f"the guest is gone; see {self.work / 'console.log'}"
            received += data
        return match

    def _await_boot(self) -> None:
        self._read_until(rb"# $")
        self.attempt("systemctl is-system-running --wait")
        self.run("mount -o ro /dev/vdb /mnt")

    def attempt(self, script: str) -> tuple[int, str]:
        """The exit status, and the output with the errors."""
        encoded = base64.encodebytes(script.encode())
        self.shell.sendall(b"script=$(base64 -d <<END\n" + encoded + b"END\n); "
                           b"out=$(bash -ec \"$script\" 2>&1 </dev/null); "
                           b"echo \"<$? $(echo \"$out\" | base64 -w 0)>\"\n")
        match = self._read_until(rb"<(\d+) ([A-Za-z0-9+/=]*)>.*# $")
        return int(match[1]), base64.b64decode(match[2]).decode().strip()

    def run(self, script: str) -> str:
        status, output = self.attempt(script)
        assert status == 0, f"{script}\n{output}"
        return output

    def reboot(self) -> None:
        boots = self._count_boots()
        self.shell.sendall(b"exec systemctl reboot\n")
        self._await_boot_after(boots)

    def cut_power(self) -> None:
        """Boots again at once, and loses all that the guest had not written to its disk."""
        boots = self._count_boots()
        self._direct("system_reset")
        self._await_boot_after(boots)

    def _await_boot_after(self, boots: int) -> None:
        eventually(lambda: self._count_boots() > boots, PATIENCE)
        self.shell.close()  # with any prompt from before
        self.shell = connect(self.work / "shell")
        self._await_boot()

    def _count_boots(self) -> int:
        return (self.work / "console.log").read_bytes().count(b"Linux version")

    def _attach(self, name: str, port: int, **device: str) -> None:
        address = {"type": "inet", "data": {"host": "127.0.0.1", "port": str(port)}}
        self._direct("chardev-add", id=name,
                     backend={"type": "socket", "data": {"addr": address, "server": False}})
        self._direct("device_add", id=name, chardev=name, **device)

    def plug(self, projector: int | None = None, serial_number: str = SERIAL_NUMBER) -> None:
        self.plugs += 1
        self._attach(f"adapter{self.plugs}", projector or self.projector, driver="usb-serial",
                     serial=serial_number)

    def unplug(self) -> None:
        self._direct("device_del", id=f"adapter{self.plugs}")

    def plug_redirected(self, port: int) -> None:
        """Adds the USB device that a server on this port plays."""
        self._attach("redirected", port, driver="usb-redir")
