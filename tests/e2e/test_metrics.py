"""/metrics as Prometheus's own parser reads it, and the sample alert rules."""

import re
import shutil
import subprocess

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from harness import FAST, ROOT, eventually, one_projector

RULES = ROOT / "config/alerts.yaml"


class Scrape:
    def __init__(self, daemon):
        response = daemon.get("/metrics")
        assert response.headers["Content-Type"] == "text/plain; version=0.0.4; charset=utf-8"
        self.text = response.body.decode()
        self.families = list(text_string_to_metric_families(self.text))
        self.samples = [sample for family in self.families for sample in family.samples]

    def by(self, name, label):
        return {sample.labels[label]: sample.value for sample in self.samples
                if sample.name == f"projectord_{name}"}

    def raised(self, name, label):
        return [key for key, value in self.by(name, label).items() if value]


@pytest.fixture
def polled(daemon):
    poll = {"status": "100ms", "temperature": "100ms", "lamps": "100ms"}
    started = daemon(one_projector("eiki-lc-wgc500", timing=FAST, poll=poll))
    eventually(lambda: started.state()["lamps"] and started.state()["temperatures"])
    return started


def test_readings_become_samples(daemon, scripted):
    projector = scripted({b"CR0": b"00", b"CR1": b"2", b"CR3": b"01234 00056",
                          b"CR6": b" 31.5 E00.0 -05.5"})
    started = daemon(one_projector("eiki-lc-wgc500", projector.device, timing=FAST))
    eventually(lambda: started.state()["lamps"] and started.state()["temperatures"])
    scrape = Scrape(started)
    assert scrape.by("projector_online", "projector") == {"p": 1}
    assert scrape.by("projector_power", "state") == {
        "on": 1, "off": 0, "warming": 0, "cooling": 0, "unknown": 0}
    assert scrape.by("projector_lamp_hours", "lamp") == {"1": 1234, "2": 56}
    assert scrape.by("projector_lamp_lit", "lamp") == {"1": 1, "2": 1}
    assert scrape.by("projector_temperature_celsius", "sensor") == {"1": 31.5, "3": -5.5}
    assert [(sample.labels["sensor"], sample.labels["state"]) for sample in scrape.samples
            if sample.name.endswith("temperature_state") and sample.value] == [
                ("1", "ok"), ("2", "error"), ("3", "ok")]


def test_a_fault_is_raised(polled):
    polled.set(power="on")
    assert set(Scrape(polled).by("projector_fault", "fault").values()) == {0}
    polled.order("overheat")
    polled.await_state(faults=["temperature"])
    assert Scrape(polled).raised("projector_fault", "fault") == ["temperature"]


def test_what_is_not_known_has_no_sample_but_lamp_hours_stay(polled):
    assert Scrape(polled).by("port_open", "port") == {"line": 1}
    polled.order("unplug")
    polled.await_state(online=False)
    scrape = Scrape(polled)
    assert scrape.by("port_open", "port") == {"line": 0}
    assert scrape.by("projector_online", "projector") == {"p": 0}
    assert scrape.raised("projector_power", "state") == ["unknown"]
    for name in ["fault", "temperature_celsius", "temperature_state", "lamp_lit"]:
        assert scrape.by(f"projector_{name}", "projector") == {}
    assert scrape.by("projector_lamp_hours", "lamp") == {"1": 410, "2": 410}


def test_counters_and_the_histogram_count_what_happened_on_the_line(daemon):
    started = daemon(one_projector("eiki-lc-wgc500", timing={**FAST, "timeout": "2s"}, poll="off"))
    for order in ["report", "late 200ms", "drop"]:
        started.order(order)
        started.post("projectors/p/raw", {"command": "CR0"})
    for _ in range(4):
        started.order("stray hello")
    eventually(lambda: started.get("ports/line").json["counters"]["strays"] == 4)
    scrape = Scrape(started)
    counts = {"sent": 3, "timeouts": 1, "strays": 4, "voided": 0, "shared": 0, "opens": 1}
    assert {name: scrape.by(f"port_{name}_total", "port")["line"] for name in counts} == counts
    buckets = scrape.by("port_reply_seconds_bucket", "le")
    assert list(buckets) == ["0.01", "0.025", "0.06", "0.15", "0.5", "1", "2", "5", "+Inf"]
    assert list(buckets.values()) == sorted(buckets.values())
    assert buckets["0.15"] < buckets["+Inf"] == 2
    assert scrape.by("port_reply_seconds_count", "port") == {"line": 2}
    assert 0.2 <= scrape.by("port_reply_seconds_sum", "port")["line"] < 60


def test_a_pending_operation_shows_in_the_queue(daemon):
    started = daemon(one_projector("eiki-lc-wgc500", timing={**FAST, "warm_up": "4m"}))
    started.post("projectors/p?wait=0", {"power": "on"})
    scrape = Scrape(started)
    assert scrape.by("port_queue_depth", "port") == {"line": 1}
    assert [sample.value for sample in scrape.samples if "operations" in sample.name] == [1, 1]


def test_awkward_names_stay_label_values(daemon):
    names = ['say "hi"', "ends in \\", '"} 1 # HELP', "a,b=c {d}", "Hörsaal 講堂 🎥", "%s%n"]
    started = daemon({
        "ports": {f"{i}-_": {"device": "simulated"} for i in range(len(names))},
        "projectors": {f"{i}-_": {"name": name, "model": "sanyo-generic", "port": f"{i}-_"}
                       for i, name in enumerate(names)}})
    scrape = Scrape(started)
    assert list(scrape.by("projector_info", "name")) == names
    series = [(sample.name, *sample.labels.items()) for sample in scrape.samples]
    assert len(set(series)) == len(series)
    assert all(family.type != "unknown" and family.documentation for family in scrape.families)


def test_a_read_token_is_needed_and_none_appears(daemon):
    token = {"name": "scraper", "role": "read", "token": "very-secret"}
    started = daemon({**one_projector("sanyo-generic"), "http": {"tokens": [token]}})
    assert started.get("/metrics").error == (401, "unauthorized")
    started.token = "very-secret"
    assert "very-secret" not in Scrape(started).text


def test_a_reload_drops_the_series_of_what_is_gone(polled):
    assert polled.reload({})
    assert {sample.name for sample in Scrape(polled).samples} == {
        "projectord_build_info", "projectord_operations_total", "projectord_operations_pending"}


def test_the_manual_lists_every_metric_and_the_rules_use_no_others(polled):
    served = set(re.findall(r"^# TYPE (\w+)", Scrape(polled).text, re.M))
    manual = (ROOT / "docs/reference/metrics.md").read_text()
    rows = re.findall(r"^\| `(projectord_\w*)`.*? \| (.*)", manual, re.M)
    assert {prefix + name for prefix, names in rows
            for name in re.findall(r"`(\w+)[{`]", names)} == served
    for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"]:
        assert set(re.findall(r"projectord_\w+", rule["expr"])) <= served
        assert f"`{rule['alert']}`" in manual


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool comes only with Prometheus")
def test_promtool_sees_each_alert_fire_when_it_should(tmp_path):
    def series(name, values):
        return {"series": name, "values": values}

    def case(alert, time, firing, *inputs):
        """`firing` lists the labels, besides the name, of each alert that is expected."""
        inputs = [*inputs, *info]
        query = f'count by (projector, port) (ALERTS{{alertname="{alert}",alertstate="firing"}})'
        return {"interval": "1m", "input_series": inputs, "promql_expr_test": [{
            "expr": query, "eval_time": time,
            "exp_samples": [{"labels": labels, "value": 1} for labels in firing]}]}

    def two(metric, label, bad, good, more=""):
        return [series(f'projectord_{metric}{{{label}="{name}"{more}}}', f"{value}x900")
                for name, value in (("a", bad), ("b", good))]

    info = [series(f'projectord_projector_info{{projector="{id}",port="{id}"}}', "1x900")
            for id in "ab"]
    projector, port = ['{projector="a",port="a"}'], ['{port="a"}']
    lossy = [*two("port_timeouts_total", "port", "0+2", "0+2"),
             *two("port_sent_total", "port", "0+20", "0+20")]
    cases = [
        case("ProjectordDown", "6m", ["{}"], series('up{job="projectord"}', "0x9")),
        case("ProjectorPortDown", "6m", port, *two("port_open", "port", 0, 1)),
        case("ProjectorOffline", "11m", projector,
             *two("projector_online", "projector", 0, 0), *two("port_open", "port", 1, 0)),
        case("ProjectorFault", "1m", projector, *two("projector_fault", "projector", 1, 0)),
        case("ProjectorHot", "6m", projector,
             *two("projector_temperature_celsius", "projector", 61, 59)),
        case("ProjectorSensorTrouble", "6m", projector,
             *two("projector_temperature_state", "projector", 1, 0, ',state="error"')),
        case("ProjectorLampOld", "1m", projector,
             *two("projector_lamp_hours", "projector", 1801, 1800),
             *two("projector_online", "projector", 1, 1)),
        case("ProjectorLampOld", "1m", projector,
             *two("projector_lamp_hours", "projector", 501, 2000),
             *two("projector_lamp_limit_hours", "projector", 500, 3000),
             *two("projector_online", "projector", 1, 1)),
        case("ProjectorLeftOn", "14h1m", projector,
             *two("projector_power", "projector", 1, 0, ',state="on"')),
        case("ProjectorLineUnreliable", "30m", port, *lossy,
             *two("projector_online", "projector", 1, 0)),
        case("ProjectorQueueLong", "6m", port, *two("port_queue_depth", "port", 33, 32)),
    ]
    path = tmp_path / "cases.yaml"
    path.write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": cases}))
    result = subprocess.run(["promtool", "test", "rules", path], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
