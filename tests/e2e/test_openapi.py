"""/openapi.json against the OpenAPI schema, the route table and the daemon's real answers."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jsonschema
import pytest
import yaml

from demo_site import await_first_polls, demo_config
from harness import FAST, ROOT, EventStream, eventually, has_feature, one_projector, run
from web_server import NO_PROXY, WebServer

OPENAPI_SCHEMA = Path("/usr/share/openapi-specification/schemas/v3.0/schema.yaml")
SOURCE = yaml.safe_load((ROOT / "daemon/serve/http/openapi.yaml").read_text())
ROLES = ["read", "room", "control", "admin"]
TOKENS = [{"name": role, "role": role, "token": f"{role}-secret"} for role in ROLES]
OPERATIONS = {(method.upper(), path): operation for path, item in SOURCE["paths"].items()
              for method, operation in item.items() if method != "parameters"}


def as_json_schema(node):
    """OpenAPI 3.0 says "nullable" where JSON Schema has a type "null"."""
    if isinstance(node, list):
        return [as_json_schema(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: as_json_schema(value) for key, value in node.items()}
    if node.get("format") == "date-time":
        node["pattern"] = r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$"
    return {**node, "type": [node["type"], "null"]} if node.get("nullable") else node


RESOLVER = jsonschema.RefResolver("", as_json_schema(SOURCE))


def resolve(node):
    return RESOLVER.resolve(node["$ref"])[1] if "$ref" in node else node


def validate(value, schema):
    jsonschema.Draft4Validator(as_json_schema(schema), resolver=RESOLVER).validate(value)


def walk(node):
    if isinstance(node, dict):
        yield node
    if isinstance(node, (dict, list)):
        for child in node.values() if isinstance(node, dict) else node:
            yield from walk(child)


class Checked:
    """Makes requests, and holds each with its answer to the document."""

    def __init__(self, daemon):
        self.daemon = daemon
        self.succeeded = set()

    def __call__(self, status, method, path, body=None, **options):
        path = path if path.startswith("/") else f"/api/v1/{path}"
        [key] = [key for key in OPERATIONS if key[0] == method and
                 re.fullmatch(re.sub(r"{\w+}", "[^/]+", key[1]), path.split("?")[0])]
        response = self.daemon.request(method, path, body, **options)
        assert response.status == status, response
        described = resolve(OPERATIONS[key]["responses"][str(status)])
        kind = response.headers.get_content_type()
        answer = response.json if kind == "application/json" else response.body.decode("latin-1")
        validate(answer, (described["content"].get(kind) or described["content"]["*/*"])["schema"])
        assert all(name in response.headers for name in described.get("headers", {}))
        if status < 300:
            self.succeeded.add(key)
        if status < 300 and body:
            validate(body, resolve(OPERATIONS[key]["requestBody"])["content"][kind]["schema"])
        return answer


@pytest.fixture
def demo(daemon):
    started = daemon(demo_config()[0])
    await_first_polls(started)
    return started


def test_the_served_document_is_its_source_with_the_version_and_is_valid_openapi(daemon):
    served = daemon({"http": {"tokens": TOKENS}}).get("/openapi.json").json
    version = run("projectord", "--version").stdout.split()[1]
    assert served == {**SOURCE, "info": {**SOURCE["info"], "version": version}}
    jsonschema.Draft4Validator(yaml.safe_load(OPENAPI_SCHEMA.read_text())).validate(served)


def test_a_generated_typescript_client_can_write_an_object_value(daemon, tmp_path):
    (tmp_path / "api.json").write_bytes(daemon({}).get("/openapi.json").body)
    (tmp_path / "client.ts").write_text("""
        import type { paths } from "./api";
        type Body<Path extends "/api/v1/projectors/{id}" | "/api/v1/groups/{id}"> =
            NonNullable<paths[Path]["post"]["requestBody"]>["content"]["application/json"];
        const one: Body<"/api/v1/projectors/{id}"> = { power: "on", position: { x: 1, y: -2 } };
        const group: Body<"/api/v1/groups/{id}"> = { position: { x: 1 } };
        // @ts-expect-error: the types do not take just anything
        const wrong: Body<"/api/v1/projectors/{id}"> = { power: undefined };
    """)
    for program, *arguments in (["openapi-typescript", "api.json", "-o", "api.ts"],
                                ["tsc", "--strict", "--noEmit", "--skipLibCheck", "--lib", "es5",
                                 "client.ts"]):
        result = subprocess.run([ROOT / "node_modules/.bin" / program, *arguments], cwd=tmp_path,
                                capture_output=True, text=True, timeout=120)
        assert result.returncode == 0, result.stdout + result.stderr


def test_references_resolve_and_names_are_unique_and_examples_fit():
    assert all(resolve(node) for node in walk(SOURCE) if "$ref" in node)
    assert len({each["operationId"] for each in OPERATIONS.values()}) == len(OPERATIONS)
    for path, item in SOURCE["paths"].items():
        declared = [resolve(parameter)["name"] for parameter in item.get("parameters", [])]
        assert declared == re.findall(r"{(\w+)}", path)
    for node in walk(SOURCE):
        if "example" in node:
            validate(node["example"], node.get("schema", node))


def test_every_object_with_named_members_is_closed():
    assert [node for node in walk(SOURCE) if node.get("type") == "object" and "properties" in node
            and node.get("additionalProperties") is not False] == []


def test_the_document_has_the_routes_and_roles_of_the_route_table():
    source = (ROOT / "daemon/serve/http/router.c").read_text()
    table = re.search(r"routes\[\] = {(.*?)\n};", source, re.S)[1]
    rows = re.findall(r'{METHOD_(\w+),\s*(API\()?"([^"]*)"\)?,\s*(\w+)([^}]*)}', table)
    assert len(rows) == table.count("{")
    routes = {}
    for method, prefixed, path, _, rest in rows:
        role = re.search(r"ROLE_(\w+)", rest)
        for each in ["GET", "POST"] if method == "GET_WRITE" else [method]:
            routes[each, "/api/v1" * bool(prefixed) + path] = (
                None if "is_public" in rest else role[1].lower() if role else "read")
    assert routes == {(method, re.sub(r"{\w+}", "*", path)): operation.get("x-role")
                      for (method, path), operation in OPERATIONS.items()}


def test_every_route_answers_as_described(daemon, cleanup, tmp_path):
    hook = cleanup.enter_context(WebServer())
    notify = {"desk": {"url": hook.url}} if has_feature("curl") else {}
    demo = daemon({**demo_config()[0], "notify": notify},
                  env={**NO_PROXY, "STATE_DIRECTORY": str(tmp_path)})
    await_first_polls(demo)
    check = Checked(demo)
    posts = ["notify/desk/test", "projectors/hall/help", "groups/stage/help"]
    for path in posts:
        check(200 if notify else 404, "POST", path)
    for path in ["notify", *posts[1:]]:
        check(200, "GET", path)
    for path in ["projectors", "projectors/left", "projectors/hall/controls", "groups", "ports",
                 "projectors/hall/history", "groups/stage", "ports/stage", "ports/stage/trace",
                 "ports/stage/simulator", "session", "scenes", "schedules", "calendars",
                 "projectors?format=csv", "activity?format=csv", "usage?format=csv", "/metrics",
                 "/healthz", "/openapi.json", "peers"]:
        check(200, "GET", path)
    check(200, "GET", "/" + re.search(r"panel/[\w.-]+", check(200, "GET", "/"))[0])
    for model in check(200, "GET", "models")["models"]:
        check(200, "GET", f"models/{model['id']}")
    for subject in ["projectors/hall", "groups/stage"]:
        pending = check(202, "POST", f"{subject}?wait=0", {"power": "on", "input": "input2"})
        check(200, "GET", subject)
        check(200, "GET", f"operations/{pending['id']}?wait=60s")
        check(200, "GET", f"{subject}/set?video_mute=on&wait=60s")
        check(200, "POST", f"{subject}/set?video_mute=off&wait=60s")
        check(200, "POST", f"{subject}/controls/zoom_in?wait=60s", {"repeat": 2})
        hold = check(202, "POST", f"{subject}/controls/zoom_in?wait=0", {"hold_ms": 10000})
        check(200, "POST", f"operations/{hold['id']}/cancel")
        check(200, "POST", f"{subject}/keep_on")
    check(200, "POST", "scenes/show?wait=60s")
    check(200, "GET", "scenes/lecture/set?wait=60s")
    check(200, "POST", "scenes/lecture/set?wait=60s")
    demo.set("library", power="on")
    backup = check(200, "GET", "projectors/library/settings")
    check(200, "POST", "projectors/library/settings?wait=60s", backup)
    check(200, "POST", "projectors/library/compare", {**backup, "settings": {"power": "off"}})
    check(502, "POST", "projectors/library/settings?wait=60s",
          {**backup, "settings": {"power": "off"}})
    check(200, "GET", "projectors/hall/controls/input?format=text")
    assert check(200, "GET", "projectors/hall/reads")["reads"][0] == "CR0"
    check(200, "GET", "projectors/hall/reads/1")
    check(200, "POST", "projectors/hall/raw", {"command": "C05"})
    for order in ["stray hello", "set lamp_hours [99999, 1]", "overheat"]:
        check(200, "POST", "ports/hall/simulator", {"order": order})
    check(200, "GET", "projectors/hall/controls/lamp_hours")
    check(200, "GET", "projectors/hall/controls/status")
    assert check(200, "GET", "projectors/hall")["faults"]
    check(200, "GET", "ports/hall/trace")
    assert check(200, "GET", "activity?projector=hall&since=1h")["activity"]
    check(200, "GET", "activity?kind=power&until=0")
    check(200, "GET", "usage?until=0")
    absent = {("POST", "/api/v1/" + re.sub(r"/\w+/", "/{id}/", path)) for path in posts
              if not notify}
    check(200 if has_feature("sqlite") else 404, "GET", "database")
    absent |= set() if has_feature("sqlite") else {("GET", "/api/v1/database")}
    assert set(OPERATIONS) - check.succeeded == {("GET", "/api/v1/events"), *absent}


def test_values_of_every_type_are_as_described(demo):
    check = Checked(demo)
    demo.set("cinema", power="on")
    controls = check(200, "GET", "projectors/cinema/controls")["controls"]
    by_type = {control["type"]: name for name, control in reversed(controls.items())
               if control["read"] and "requires" not in control}
    assert by_type.keys() >= {"boolean", "enum", "integer", "object", "list", "text", "status"}
    for name in by_type.values():
        check(200, "GET", f"projectors/cinema/controls/{name}")
    check(200, "GET", "projectors")
    check(200, "GET", "ports/cinema/simulator")


def test_every_route_refuses_as_described(daemon):
    config = one_projector("sanyo-generic", timing=FAST)
    started = daemon({**config, "http": {"tokens": TOKENS, "get_writes": True}})
    check = Checked(started)
    for (method, template), operation in OPERATIONS.items():
        path, role = re.sub(r"{\w+}", "nothing", template), operation.get("x-role")
        assert (role is None) == (operation.get("security") == [])
        started.token = None
        check(400, method, f"{path}?twice=1&twice=2")
        if not role:
            continue
        check(401, method, path)
        for lower in ROLES[:ROLES.index(role)]:
            started.token = f"{lower}-secret"
            check(403, method, path)
        started.token = f"{role}-secret"
        check(403, method, path, headers={"Origin": "http://elsewhere.example"})
        if path != template:
            body = {"order": "report"} if method == "POST" and "simulator" in path else None
            check(404, method, path, body)


def test_every_error_code_is_as_described(daemon):
    started = daemon({**one_projector("eiki-lc-hdt2000", timing=FAST, poll="off"),
                      "http": {"tokens": TOKENS}})
    check, seen = Checked(started), set()
    write, read = "projectors/p?wait=60s", "projectors/p/controls/brightness"

    def fails(*request):
        seen.add(check(*request)["error"]["code"])

    fails(401, "GET", read)
    started.token = "admin-secret"
    fails(403, "GET", "projectors/p/set?power=on")
    fails(400, "POST", write, {})
    fails(400, "POST", write, {"brightness": 999})
    fails(404, "POST", write, {"brightnes": 1})
    fails(404, "GET", "projectors/q")
    fails(409, "POST", write, {"brightness": 1})
    started.order("power on")
    started.order("reply ?")
    fails(502, "GET", read)
    started.order("reply 000 dim")
    fails(502, "GET", read)

    started = daemon(one_projector("eiki-lc-hdt2000", timing={**FAST, "warm_up": "4m"}, poll="off"))
    check = Checked(started)
    started.order("power on")  # unseen, so that no patience follows it
    started.order("ignore 100")
    fails(502, "POST", write, {"brightness": 1})

    started.order("ignore 0")
    started.order("power warming")
    check(200, "GET", "projectors/p/controls/power")
    with ThreadPoolExecutor() as pool:
        older = pool.submit(fails, 409, "POST", write, {"brightness": 2})
        eventually(lambda: started.state()["target"])
        check(202, "POST", "projectors/p?wait=0", {"brightness": 3})
        started.order("power on")
        older.result()

    started = daemon(one_projector("eiki-lc-hdt2000", timing={**FAST, "gap": "5m"}, poll="off"))
    check = Checked(started)
    started.get(read)  # after which the line rests, and all that follows stays pending
    newer = check(202, "POST", "projectors/p?wait=0", {"brightness": 3})
    fails(200, "POST", f"operations/{newer['id']}/cancel")
    for _ in range(256):
        started.post("projectors/p/controls/menu_up?wait=0")
    fails(429, "GET", read)
    started.order("unplug")
    fails(503, "GET", read)
    check(200, "GET", "ports")
    check(200, "GET", "projectors")

    silent = daemon(one_projector("sanyo-generic", timing={**FAST, "timeout": "100ms"}))
    silent.order("silence")
    check = Checked(silent)
    fails(504, "POST", write, {"power": "off"})
    fails(504, "POST", "projectors/p/raw", {"command": "CR1"})
    check(200, "GET", "ports/line/trace")
    assert seen == set(SOURCE["components"]["schemas"]["Error"]["properties"]["code"]["enum"])


def test_events_are_as_described(demo, daemon):
    described = OPERATIONS["GET", "/api/v1/events"]["responses"]["200"]["content"]
    demo.post("projectors/hall?wait=0", {"power": "on"})
    seen = set()
    with EventStream(demo) as events:
        schemas = described[events.response.headers.get_content_type()]["x-events"]
        demo.post("groups/stage?wait=0", {"power": "on", "input": "input2"})
        for name, data in events:
            if name != "comment":
                validate(data, schemas[name])
                seen.add(name)
            if name == "operation" and "group" in data and data["state"] != "pending":
                break
        demo.order("set input_list 11 33", "atrium")
        demo.get("projectors/atrium/controls/input_list?max_age=0")
        validate(next(data for name, data in events if name == "inputs"), schemas["inputs"])
    token = {"name": "t", "role": "read", "token": "secret"}
    guarded = daemon({"http": {"tokens": [token]}})
    with EventStream(guarded, "?token=secret") as events:
        guarded.reload({"http": {"tokens": [{**token, "expires": "2025-01-01"}]}})
        name, data = list(events)[-1]
    validate(data, schemas[name])
    assert seen | {name, "inputs"} == schemas.keys()
