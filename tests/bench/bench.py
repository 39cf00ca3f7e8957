"""bench.py MINIMAL_PROJECTORD [MEASURE...]: prints the figures of docs/reference/performance.md."""

import contextlib
import itertools
import os
import random
import re
import resource
import shlex
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import million
from harness import ACK, ROOT, Daemon, RawClient, Simulator, eventually, free_port, one_projector

WGC500, DHT100L, HDT2000 = "eiki-lc-wgc500", "sanyo-pdg-dht100l", "eiki-lc-hdt2000"
MAKES = [f"{make}-generic" for make in (
    "sanyo", "mitsubishi", "epson", "nec", "panasonic", "benq", "optoma", "sony", "sony-adcp",
    "hitachi", "viewsonic", "pjlink")]
LISTS = ["/metrics", "/api/v1/projectors", "/api/v1/projectors?format=csv", "/api/v1/groups",
         "/api/v1/ports", "/api/v1/usage"]
ROUNDS = int(os.environ.get("BENCH_ROUNDS", 80))  # of 250 round trips through each bridge
CORES = sorted(os.sched_getaffinity(0))


class Bench(contextlib.ExitStack):
    """Starts things, and stops them at the end of one measure."""

    def __init__(self):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))

    def daemon(self, config, **env):
        env["STATE_DIRECTORY"] = tempfile.mkdtemp(dir=self.folder)
        return self.enter_context(Daemon(self.folder, config, env=env))

    def simulator(self, *arguments, **options):
        return self.enter_context(Simulator(*arguments, **options))

    def client(self, port):
        return self.enter_context(RawClient(port))

    def bridge(self, model, projector, **settings):
        port = free_port()
        config = one_projector(model, projector.device, {"raw": {"listen": port}}, **settings)
        return self.daemon(config), port

    def start(self, *command, port=None, **options):
        process = self.enter_context(subprocess.Popen(list(map(str, command)), **options))
        self.callback(process.terminate)
        if port:
            eventually(lambda: f":{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text())
        return process

    def ser2net(self, device, baud=19200):
        port, path = free_port(), self.folder / "ser2net.yaml"
        path.write_text(f"connection: &bench\n  accepter: tcp(nodelay),ipv4,127.0.0.1,{port}\n"
                        f"  connector: serialdev(nouucplock),{device},{baud}n81,local\n"
                        "  options:\n    chardelay: false\n")
        return self.start("ser2net", "-n", "-c", path, port=port, stderr=subprocess.DEVNULL), port

    def socat(self, device, baud=19200):
        """A bare relay, which is the least that any bridge can take."""
        port = free_port()
        return self.start("socat", f"TCP4-LISTEN:{port},bind=127.0.0.1,nodelay",
                          f"FILE:{device},rawer,b{baud}", port=port), port

    def nginx(self, body):
        port, path = free_port(), self.folder / "nginx.conf"
        temporary = "".join(f"{kind}_temp_path {self.folder};"
                            for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        path.write_text(f"""daemon off; master_process off; pid {self.folder}/pid; events {{}}
            http {{ {temporary} access_log off; keepalive_requests 100000000;
                    server {{ listen 127.0.0.1:{port}; default_type application/json;
                              location / {{ return 200 '{body}'; }} }} }}""")
        return self.start("nginx", "-e", "stderr", "-c", path, port=port), port

    def wrk(self, port, seconds):
        return self.start("taskset", "-c", CORES[-1], "wrk", "-t1", "-c50", f"-d{seconds}s",
                          f"http://127.0.0.1:{port}/api/v1/projectors/p",
                          stdout=subprocess.PIPE, text=True)


def row(measure, figures, result):
    print(f"| {measure} | {figures} | {result} |", flush=True)


def percentile(values, share):
    return sorted(values)[int(len(values) * share)]


def timed(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def status_field(process, name):
    return int(re.search(rf"^{name}:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text(),
                         re.M)[1])


def cpu_seconds(process):
    return int(Path(f"/proc/{process.pid}/schedstat").read_text().split()[0]) / 1e9


def expect(client, frame, reply):
    assert client.ask(frame) == reply


def exchange(client, request, size):
    """Waits for a number of bytes, which suits text and binary replies alike."""
    client.send(request)
    reply = b""
    while len(reply) < size:
        reply += client.socket.recv(size - len(reply)) or sys.exit("A bridge hung up.")
    return reply


def time_round_trips(bench, name, model, baud, exchanges):
    """The bridges take turns in short bursts, so that a drift of the machine hits all alike. No
    bridge keeps a gap, and the daemon answers no read from memory."""
    projectors = [bench.simulator("--instant", model, timing={"gap": "0s"}) for _ in range(3)]
    for projector in projectors:
        projector.order("power on")
    bridges = (bench.bridge(model, projectors[0], poll="off", timing={"gap": "0s"}),
               bench.ser2net(projectors[1].device, baud), bench.socat(projectors[2].device, baud))
    clients = [bench.client(port) for _, port in bridges]
    for kind, (requests, size) in exchanges.items():
        replies = [[exchange(client, each, size) for each in requests] for client in clients]
        assert replies[0] == replies[1] == replies[2], replies
        sent_before = projectors[0].report()["frames"]
        times = [[], [], []]
        for _, (client, taken) in itertools.product(range(ROUNDS), zip(clients, times)):
            for request, reply in list(zip(requests, replies[0])) * 125:
                start = time.perf_counter()
                answer = exchange(client, request, size)
                taken.append(time.perf_counter() - start)
                assert answer == reply
        assert projectors[0].report()["frames"] - sent_before == len(times[0])
        own, peer, floor = (statistics.median(taken) * 1e6 for taken in times)
        row(f"Raw round trip on a pty, {name}{kind}, median",
            f"{own:.1f} µs; ser2net {peer:.1f} µs; socat {floor:.1f} µs", f"{own / peer:.2f}x")


def round_trip(bench):
    time_round_trips(bench, "", HDT2000, 19200, {
        "reads": ([b"CR BRIGHT\r"] * 2, len(b"000 032\r")),
        "writes": ([b"CF BRIGHT 031\r", b"CF BRIGHT 032\r"], len(b"000\r"))})


def described_round_trip(bench):
    time_round_trips(bench, "described text (Optoma), ", "optoma-generic", 9600, {
        "reads": ([b"~00124 1\r"] * 2, len(b"OK1\r")),
        "writes": ([b"~0004 1\r", b"~0004 0\r"], len(b"P\r"))})
    status, freeze, thaw = map(bytes.fromhex, ("07 14 00 05 00 34 00 00 11 00 5E",
                                               "06 14 00 04 00 34 13 00 01 60",
                                               "06 14 00 04 00 34 13 00 00 5F"))
    time_round_trips(bench, "described binary (ViewSonic), ", "viewsonic-generic", 115200, {
        "reads": ([status] * 2, 9), "writes": ([freeze, thaw], 6)})


def time_queue(bench, poll, loaded):
    """The projector answers at once, so that only the wire and the daemon add to the gaps."""
    projector = bench.simulator(WGC500, timing={"latency": "0s"})
    projector.order("power on")
    daemon, port = bench.bridge(WGC500, projector, poll=poll)
    client = bench.client(port)
    load = bench.wrk(daemon.port, 19) if loaded else None
    time.sleep(2.6)
    client.ask(b"CR0")
    time.sleep(0.5)
    client.send(b"C3A\r" * 30)
    assert client.receive() == ACK
    ratio = timed(lambda: [client.receive() for _ in range(29)]) / (29 * 0.5)
    if load:
        load.communicate()
    return ratio, projector.report()["breaches"]


def queued_commands(bench):
    for name, poll, loaded in [("polls off", "off", False), ("default polls", {}, False),
                               ("default polls, under wrk", {}, True)]:
        ratio, breaches = time_queue(bench, poll, loaded)
        row(f"30 queued commands, {name}", f"{ratio * 14.5:.2f} s; gaps 14.50 s",
            f"{ratio:.3f}x, {breaches} breaches")


def time_holds(bench, name, others, disturb):
    with (bench.folder / "frames").open("w") as frames:
        projector = bench.simulator("--verbose", WGC500, stderr=frames)
    projector.order("power on")
    config = one_projector(WGC500, projector.device)
    daemon = bench.daemon({key: {**config.get(key, {}), **others.get(key, {})}
                           for key in {*config, *others}})
    disturb(daemon)
    for _ in range(3):
        daemon.set(zoom_in={"hold_ms": 10000})
        daemon.get("projectors/p/controls/status")
    heard = [(datetime.fromisoformat(line[:23]).timestamp(), line.endswith("C47"))
             for line in (bench.folder / "frames").read_text().splitlines()]
    steps = [(b - a) * 1000 for (a, held), (b, still) in itertools.pairwise(heard)
             if held and still]
    share = sum(step <= 120 for step in steps) / len(steps)
    row(f"Lens hold {name}", f"{len(steps)} repeats, {min(steps):.0f} to {max(steps):.0f} ms",
        f"{share:.1%} within 120 ms")


def hold_under_load(bench):
    time_holds(bench, "under wrk", {}, lambda daemon: bench.wrk(daemon.port, 40))


def hold_under_lists(bench):
    def ask_for_ever(daemon):
        urls = " ".join(f"'http://127.0.0.1:{daemon.port}{path}'" for path in LISTS)
        bench.start("sh", "-c", f"while curl -sf {urls}; do :; done", stdout=subprocess.DEVNULL)

    time_holds(bench, "under scrapes and lists of 1,000", chains(["simulated"] * 250, 1000),
               ask_for_ever)


def http_throughput(bench):
    daemon, _ = bench.bridge(WGC500, bench.simulator(WGC500))
    eventually(lambda: daemon.state()["lamps"])
    nginx, nginx_port = bench.nginx(daemon.get("projectors/p").body.decode())
    rates = {daemon.port: [], nginx_port: []}
    for process in (daemon.process, nginx):
        os.sched_setaffinity(process.pid, CORES[:1])
    for _, port in itertools.product(range(21), rates):
        output = bench.wrk(port, 1).communicate()[0]
        assert "Non-2xx" not in output and "errors" not in output, output
        rates[port].append(float(re.search(r"Requests/sec:\s+(\S+)", output)[1]))
    own, peer = map(statistics.median, rates.values())
    row("`GET` of one state, 50 connections", f"{own:,.0f}/s; nginx {peer:,.0f}/s",
        f"{own / peer:.2f}x")


def chains(devices, units, **settings):
    return {
        "ports": {f"l{i}": {"device": device} for i, device in enumerate(devices)},
        "projectors": {f"p{i}": {"model": DHT100L, "port": f"l{i // 4 if len(devices) > 1 else 0}",
                                 "address": (i % 4 if len(devices) > 1 else i) + 1, **settings}
                       for i in range(units)},
        "groups": {"all": [f"p{i}" for i in range(units)]},
        "scenes": {"still": {"set": {"all": {"freeze": True}}}},
    }


def chain_status(bench):
    ours, theirs = (bench.simulator(*(f"{DHT100L}@{n}" for n in range(1, 17))) for _ in range(2))
    frames = [b"A%03dCR0" % address for address in range(1, 17)]
    config, port = chains([ours.device], 16, poll="off"), free_port()
    config["ports"]["l0"]["raw"] = {"listen": port}
    bench.daemon(config)
    client, plain = bench.client(port), bench.client(bench.ser2net(theirs.device)[1])

    def patiently():
        for frame in frames:
            time.sleep(0.5 * (frame != frames[0]))
            expect(plain, frame, b"80")

    time.sleep(2)  # a port that has just opened waits out one gap
    own = timed(lambda: [expect(client, frame, b"80") for frame in frames])
    peer = timed(patiently)
    assert ours.report()["frames"] == 16 and ours.report()["breaches"] == 0
    row("Status of a chain of 16", f"{own:.2f} s; with 500 ms waits {peer:.2f} s",
        f"{peer / own:.1f}x faster")


def many_clients(bench):
    projector = bench.simulator(WGC500)
    _, port = bench.bridge(WGC500, projector)

    def poll(seed):
        client, waits = bench.client(port), []
        time.sleep(random.Random(seed).random())
        for _ in range(30):
            waits.append(timed(lambda: expect(client, b"CR0", b"80")))
            time.sleep(max(0, 1 - waits[-1]))
        return waits

    with ThreadPoolExecutor(50) as pool:
        waits = sum(pool.map(poll, range(50)), [])
    slow = percentile(waits, 0.99)
    assert not projector.report()["breaches"]
    row("50 raw clients, `CR0` each second", f"{len(waits):,} answered; slowest {max(waits):.2f} s",
        f"99% within {slow:.2f} s")


def memory(bench):
    def resident(process, port):
        for _ in range(3):
            bench.client(port).ask(b"CR0")
        time.sleep(3)
        return status_field(process, "VmRSS") / 1024

    ser2net, port = bench.ser2net(bench.simulator(WGC500).device)
    peer = resident(ser2net, port)
    port = free_port()
    config = one_projector(WGC500, bench.simulator(WGC500).device, {"raw": {"listen": port}})
    full = bench.daemon(config)
    sizes = [resident(full.process, port)]
    full.kill()
    minimal = bench.start(sys.argv[1], "--config", full.path, port=port, stderr=subprocess.DEVNULL)
    sizes.append(resident(minimal, port))
    for name, size in zip(("every feature", "required libraries only"), sizes):
        row(f"Resident memory, {name}", f"{size:.1f} MB; ser2net {peer:.1f} MB",
            f"{size / peer:.2f}x")


def link_with_models(folder, copies):
    """Links the minimal build again, with this many copies of a model file built in as well."""
    folder.mkdir()
    models = sorted((ROOT / "config/models").glob("*.yaml"))
    for number in range(copies):
        models.append(folder / f"copy{number}.yaml")
        models[-1].symlink_to(ROOT / "config/models/benq-generic.yaml")
    source, program = folder / "models.c", folder / "projectord"
    subprocess.run([ROOT / "tools/embed.py", "embedded_models", source, *models], check=True)
    build = Path(sys.argv[1]).parents[1]
    link = shlex.split(subprocess.check_output(
        ["ninja", "-C", build, "-t", "commands", "-s", "daemon/projectord"], text=True))
    at = link.index("-o")
    link[at + 1:at + 2] = [program, source, f"-I{ROOT / 'daemon'}"]
    subprocess.run(link, cwd=build, check=True)
    return program


def many_models(bench):
    """Start-up is the CPU time until the first raw reply, which a busy machine hardly changes."""
    programs = [link_with_models(bench.folder / str(copies), copies) for copies in (0, 300)]
    counts = [len(subprocess.check_output([program, "--list-models"]).splitlines()) - 1
              for program in programs]
    assert counts[1] == counts[0] + 300
    configured, port = bench.bridge(WGC500, bench.simulator("--instant", WGC500), poll="off")
    configured.kill()
    times, sizes = [[], []], [[], []]
    for _, (index, program) in itertools.product(range(11), enumerate(programs)):
        with Bench() as own:
            process = own.start(program, "--config", configured.path, port=port,
                                stderr=subprocess.DEVNULL)
            expect(own.client(port), b"CR0", b"80")
            times[index].append(cpu_seconds(process) * 1e3)
            sizes[index].append(status_field(process, "VmRSS") / 1024)
    for name, unit, figures in (("Start-up", "ms of CPU", times), ("Resident memory", "MB", sizes)):
        few, many = map(statistics.median, figures)
        row(f"{name} for one projector, by built-in models",
            f"{few:.2f} {unit} with {counts[0]}; {many:.2f} with {counts[1]}", f"{many / few:.2f}x")


def longest_hold(daemon, ask):
    """The slowest answer to /healthz, which another process keeps asking for, during a request."""
    with subprocess.Popen([sys.executable, Path(__file__).with_name("pinger.py"), str(daemon.port)],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as pinger:
        pinger.stdout.readline()
        ask()
        return float(pinger.communicate()[0]) * 1e3


def hold_of_loop(bench, daemon, count):
    answer = bench.folder / "answer"

    def curl(path, *options):
        status = subprocess.run(["nice", "curl", "-s", "--fail-with-body", "-o", answer, *options,
                                 f"http://127.0.0.1:{daemon.port}{path}"]).returncode
        assert status == (28 if "-m" in options else 0), answer.read_text()[:300]

    def write_and_cancel():
        curl("/api/v1/groups/all?wait=0s", "-d", '{"keystone_up":{"repeat":100}}')
        operation = re.match(r'{"id":"(\d+)"', answer.read_text())[1]
        curl(f"/api/v1/operations/{operation}/cancel?wait=60s", "-X", "POST")

    def report(kind, requests):
        holds = {name: statistics.median(longest_hold(daemon, ask) for _ in range(3))
                 for name, ask in requests.items()}
        row(f"Longest hold of the loop by {kind}, {count:,} projectors",
            "; ".join(f"{name} {hold:.1f}" for name, hold in holds.items()),
            f"{max(holds.values()):.1f} ms")

    reads = {path.removeprefix("/api/v1"): lambda path=path: curl(path) for path in LISTS}
    report("a read", {**reads, "/events": lambda: curl("/api/v1/events", "-m", "0.5")})
    bench.start("nice", "curl", "-sN", f"http://127.0.0.1:{daemon.port}/api/v1/events",
                stdout=subprocess.DEVNULL)
    freezes = itertools.cycle(["freeze=on", "freeze=off"])
    report("a write to all", {
        "a value": lambda: curl("/api/v1/groups/all?wait=60s", "-d", next(freezes)),
        "a scene": lambda: curl("/api/v1/scenes/still?wait=60s", "-X", "POST"),
        "steps, cancelled": write_and_cancel,
        "a lens hold": lambda: curl("/api/v1/groups/all?wait=60s", "-d",
                                    '{"zoom_in":{"hold_ms":8000}}'),
        "keep_on": lambda: curl("/api/v1/groups/all/keep_on", "-X", "POST")})


def lit_chains(bench, count):
    units = [f"{DHT100L}@{address}" for address in range(1, 5)]
    lines = [bench.simulator(*units) for _ in range(-(-count // 4))]
    for line in lines:
        line.order("power on")
    return lines


def measure_site(bench, count):
    lines = lit_chains(bench, count)
    daemon = bench.daemon(chains([line.device for line in lines], count))
    time.sleep(10)
    before = cpu_seconds(daemon.process)
    time.sleep(30)
    share = (cpu_seconds(daemon.process) - before) / 30
    size = status_field(daemon.process, "VmRSS") / 1024
    assert all(each["online"] for each in daemon.get("projectors").json["projectors"])
    row(f"{count:,} projectors on {len(lines):,} ptys, all on",
        f"{share * 1e6 / count:.0f} µs of CPU a second each",
        f"{share:.2%} of a core, {size:.1f} MB")
    if count >= 1000:
        for line in lines:  # real projectors would not keep the daemon from a core
            os.sched_setscheduler(line.process.pid, os.SCHED_IDLE, os.sched_param(0))
        hold_of_loop(bench, daemon, count)


def scale(bench):
    for count in (100, 1000):
        with Bench() as own:
            measure_site(own, count)


def campus(bench):
    measure_site(bench, 10000)


def unreachable_port(bench):
    """A listener whose backlog is full, so that the kernel leaves further connects unanswered."""
    listener = bench.enter_context(socket.create_server(("127.0.0.1", 0), backlog=0))
    bench.enter_context(socket.create_connection(listener.getsockname()))
    return listener.getsockname()[1]


def network_projectors(bench):
    """Each has a password. Of those that cannot be reached, half refuse and half stay silent."""
    count, password = 200, "JBMIAProjectorLink"
    units = [bench.simulator("--listen", f"127.0.0.1:{free_port()}", "pjlink-generic")
             for _ in range(count - count // 10)]
    for unit in units:
        unit.order("power on")
        unit.order(f"pjlink password {password}")
        os.sched_setscheduler(unit.process.pid, os.SCHED_IDLE, os.sched_param(0))
    devices = [unit.device for unit in units] + [
        f"pjlink://127.0.0.1:{unreachable_port(bench) if i % 2 else free_port()}"
        for i in range(count // 10)]
    daemon = bench.daemon({
        "ports": {f"p{i}": {"device": device, "password": password}
                  for i, device in enumerate(devices)},
        "projectors": {f"p{i}": {"model": "pjlink-generic", "port": f"p{i}"} for i in range(count)},
        "groups": {"lit": [f"p{i}" for i in range(len(units))]}})
    time.sleep(30)
    share = cpu_of(daemon, lambda: time.sleep(30)) / 30
    states = daemon.get("projectors").json["projectors"]
    assert [each["online"] for each in states] == [i < len(units) for i in range(count)]
    assert sum("cannot be reached" in (each["hint"] or "") for each in states) == count // 20
    freezes = itertools.cycle([True, False])

    def write():
        assert daemon.post("groups/lit?wait=60s", {"freeze": next(freezes)}).json["verified"]

    polling, writing = (statistics.median(longest_hold(daemon, ask) for _ in range(3))
                        for ask in (lambda: time.sleep(10), write))
    row(f"{count} network projectors, a tenth unreachable",
        f"longest hold of the loop {polling:.1f} ms in polls, {writing:.1f} ms in a write to all",
        f"{share:.2%} of a core, {status_field(daemon.process, 'VmRSS') / 1024:.1f} MB")


def time_until_shown(daemon, units, order, *checks):
    """Gives each unit an order, at moments that are spread evenly over 10 s. Returns, for each
    check of a unit's state, the seconds from each order until the check holds."""
    due = {id: index * 10 / len(units) for index, id in enumerate(units)}
    ordered, delays, start = {}, [{} for _ in checks], time.monotonic()
    while any(len(each) < len(units) for each in delays):
        assert time.monotonic() < start + 180, set(units) - set(delays[-1])
        for id in [id for id in units if id not in ordered and time.monotonic() > start + due[id]]:
            units[id].order(order(id))
            ordered[id] = time.monotonic()
        for state in daemon.get("projectors").json["projectors"]:
            for check, found in zip(checks, delays):
                if state["id"] in ordered and check(state):
                    found.setdefault(state["id"], time.monotonic() - ordered[state["id"]])
        time.sleep(0.05)
    return delays


def changes_shown(bench):
    """Twenty projectors of each make, with the model's own times and the default polls."""
    def simulate(model):
        listen = ["--listen", f"127.0.0.1:{free_port()}"] if model == "pjlink-generic" else []
        return bench.simulator(*listen, model)

    def states():
        return {each["id"]: each for each in daemon.get("projectors").json["projectors"]}

    def switch_on():
        for unit in units.values():
            unit.order("power on")
        eventually(lambda: all(each["power"] == "on" and each["input"]
                               for each in states().values()), 180)
        time.sleep(35)  # beyond the time for which a projector may be silent after a switch

    def other_input(id):
        inputs = daemon.get(f"projectors/{id}/controls").json["controls"]["input"]["values"]
        return f"remote input {next(each for each in inputs if each != lit[id]['input'])}"

    models = {f"{model}-{number}": model for number in range(20) for model in MAKES}
    units = {id: simulate(model) for id, model in models.items()}
    for unit in units.values():
        unit.order("power on")
    daemon = bench.daemon({
        "ports": {id: {"device": unit.device} for id, unit in units.items()},
        "projectors": {id: {"model": model, "port": id} for id, model in models.items()}})
    switch_on()
    lit = states()
    delays = time_until_shown(daemon, units, other_input,
                              lambda state: state["input"] not in (None, lit[state["id"]]["input"]))
    switch_on()
    delays += time_until_shown(daemon, units, lambda id: "mains off",
                               lambda state: state["silent_since"] or not state["online"],
                               lambda state: not state["online"])
    for unit in units.values():
        unit.order("mains on")
    switch_on()
    delays += time_until_shown(daemon, units, lambda id: "remote off",
                               lambda state: state["power"] in ("cooling", "off"))
    for model in MAKES:
        changed, silent, offline, off = (
            f"{statistics.median(times):.1f} s, {max(times):.1f} s"
            for times in ([each[id] for id in units if models[id] == model] for each in delays))
        row(f"Until the state of a `{model}` shows it, median and longest",
            f"remote control: power off {off}; another input {changed}",
            f"lost mains: silent {silent}; offline {offline}")


def rooms(count, prefix="r", **settings):
    """Simulated rooms, each with a group, a scene and a schedule."""
    ids = [f"{prefix}{i}" for i in range(count)]
    return {
        "ports": {id: {"device": "simulated"} for id in ids},
        "projectors": {f"{id}-p": {"model": WGC500, "port": id, **settings} for id in ids},
        "groups": {id: [f"{id}-*"] for id in ids},
        "scenes": {id: {"set": {id: {"power": "on"}}} for id in ids},
        "schedules": {id: {"at": "07:45", "scene": id} for id in ids},
    }


def cpu_of(daemon, action):
    before = cpu_seconds(daemon.process)
    action()
    return cpu_seconds(daemon.process) - before


def reload_rooms(bench):
    times = {}
    for count in (1000, 10000):
        with Bench() as own:
            daemon = own.daemon(rooms(count, poll="off"))
            time.sleep(2)
            times[count] = statistics.median(cpu_of(daemon, daemon.reload) for _ in range(3))
    row("Reload with a group, a scene and a schedule for each room",
        f"{times[1000]:.2f} s of CPU for 1,000; {times[10000]:.2f} s for 10,000",
        f"{times[10000] / times[1000] / 10:.1f}x for each room")


def equal_writes(bench):
    def write(times):
        for _ in range(times):
            assert daemon.post("groups/all?wait=0s", {"power": "on"}).status == 202

    for count in (100, 1000, 10000):
        with Bench() as own:
            config = rooms(count, poll="off", timing={"warm_up": "280s"})
            daemon = own.daemon({**config, "groups": {**config["groups"], "all": ["*"]}})
            first, *_, last = [cpu_of(daemon, lambda: write(100)) for _ in range(10)]
            assert daemon.post("groups/all?wait=0s", {"power": "off"}).status == 202
            row(f"1,000 equal writes to a warming group of {count:,}",
                f"CPU for each: {first * 10:.1f} ms in the first 100, {last * 10:.1f} in the last",
                f"{status_field(daemon.process, 'VmHWM') / 1024:.1f} MB at the peak")


def reloads_with_new_ids(bench):
    """Each id gets a write, so that it leaves records behind."""
    daemon, sizes = bench.daemon(rooms(5)), []
    for number in range(3000):
        daemon.write_config({**rooms(5, f"n{number}-"), "groups": {f"all{number}": ["*"]},
                             "scenes": {}, "schedules": {}})
        daemon.process.send_signal(signal.SIGHUP)  # reload() would read the growing log each time
        while daemon.post(f"groups/all{number}?wait=0s", {"power": "on"}).status == 404:
            time.sleep(0.001)
        if number % 1000 == 999 or number == 99:
            sizes.append(status_field(daemon.process, "VmRSS") / 1024)
    row("3,000 reloads, each with five new ids",
        "; ".join(f"{size:.1f}" for size in sizes) + " MB after 100, 1,000, 2,000 and 3,000",
        f"{sizes[-1] - sizes[1]:+.1f} MB in the last 2,000")


def read_feed(bench, events):
    """Returns the longest hold of the loop and the memory; with no events, of a daemon that has no
    calendar. The feed is a named pipe, so that the helper waits until the loop is being watched."""
    pipe = bench.folder / "feed.ics"
    os.mkfifo(pipe)
    calendars = {"hall": {"file": str(pipe), "start": {"set": {"p": {"power": "on"}}}}}
    daemon = bench.daemon({**one_projector(WGC500, bench.simulator(WGC500).device),
                           "calendars": calendars if events else {}})

    def publish():
        if events:
            pipe.write_text(f"BEGIN:VCALENDAR\n{events}END:VCALENDAR\n")
        time.sleep(0.5)
        eventually(lambda: all(each["bookings"]
                               for each in daemon.get("calendars").json["calendars"]))

    hold = longest_hold(daemon, publish)
    time.sleep(2)
    return hold, status_field(daemon.process, "VmRSS") / 1024


def calendar_feed(bench):
    """Each event is a booking of its own in the coming week, so the daemon has to keep them all."""
    starts = (time.gmtime(time.time() + 3600 + 120 * number) for number in range(5000))
    events = "".join(time.strftime(
        f"BEGIN:VEVENT\nUID:{number}\nDTSTART:%Y%m%dT%H%M%SZ\nDURATION:PT1M\n"
        f"DESCRIPTION:{'x' * 300}\nEND:VEVENT\n", start) for number, start in enumerate(starts))
    results = {events: [], "": []}
    for _, feed in itertools.product(range(7), results):
        with Bench() as own:
            results[feed].append(read_feed(own, feed))
    (hold, size), (plain_hold, plain_size) = (map(statistics.median, zip(*each))
                                              for each in results.values())
    row("A feed of 5,000 events, one projector",
        f"{size:.2f} MB; with no calendar {plain_size:.2f} MB and a hold of {plain_hold:.1f} ms",
        f"{size - plain_size:+.2f} MB; longest hold of the loop {hold:.1f} ms")


def idle(bench):
    daemon, port = bench.bridge(WGC500, bench.simulator(WGC500), poll="off")
    bench.client(port).ask(b"CR0")
    time.sleep(1)
    before = status_field(daemon.process, "voluntary_ctxt_switches")
    time.sleep(20)
    wakes = status_field(daemon.process, "voluntary_ctxt_switches") - before
    row("Idle with polls off and a client connected", "20 s", f"{wakes} wake-ups")


def store(bench):
    for count in (100, 10000):
        for query, median, longest, loop in million.measure(bench.folder, count):
            row(f"`{query}`, {count:,} projectors",
                f"longest {longest * 1e3:.1f} ms; on the loop {loop * 1e3:.1f} ms",
                f"{median * 1e3:.1f} ms")


def stolen_seconds():
    """For how long a virtual machine's host has kept a core from it, on average."""
    ticks = int(Path("/proc/stat").read_text().split()[8])
    return ticks / os.sysconf("SC_CLK_TCK") / os.cpu_count()


def take(measure):
    stolen, start = stolen_seconds(), time.monotonic()
    with Bench() as fresh:
        measure(fresh)
    share = (stolen_seconds() - stolen) / (time.monotonic() - start)
    if share > 0.02:
        print(f"The host took {share:.0%} of the cores during {measure.__name__}; repeat it.",
              file=sys.stderr)


MEASURES = [round_trip, described_round_trip, queued_commands, hold_under_load, hold_under_lists,
            http_throughput, chain_status, many_clients, memory, many_models, scale, campus, idle,
            store, reload_rooms, equal_writes, reloads_with_new_ids, calendar_feed,
            network_projectors, changes_shown]

if __name__ == "__main__":
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{processor[1] if processor else os.uname().machine}, {len(CORES)} cores\n")
    print("| Measure | Figures | Result |\n|---|---|---|")
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    for measure in MEASURES:
        if measure.__name__ in sys.argv[2:] or not sys.argv[2:]:
            take(measure)
