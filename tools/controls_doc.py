#!/usr/bin/env python3
"""Prints docs/controls.md from the models of a running daemon: controls_doc.py [URL]

Start one with `./run demo`; the URL defaults to its address.
"""

import itertools
import json
import re
import sys
import urllib.request
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]

INTRODUCTION = """\
# Controls

Every control of every built-in model. `GET /api/v1/models/ID` gives the same as JSON, and
[models.md](models.md) says how well each model is known. To refresh this page, start `./run demo`
and run `tools/controls_doc.py > docs/controls.md`.

| Use | Meaning |
|---|---|
| read | `GET /api/v1/projectors/ID/controls/NAME` asks the projector. |
| set | `POST` `{"value":...}` there. It is read back where it can be read. |
| do | `POST` there, with a value if it takes one. It is an event, and is never sent twice. |
| step | `POST` `{"step":1}` or `{"step":-1}`. |
| hold | `POST` `{"hold_ms":2000}`. |
| admin | Writing needs the admin role. |
"""

FIRST_CATEGORIES = ["power", "input", "picture", "screen", "sound", "lens", "geometry", "menu"]
TITLES = {"pip": "Picture in picture", "computer": "Computer signals", "blending": "Edge blending"}
PLAIN_TYPES = {"action": "", "boolean": "`true`, `false`", "pin": "four digits",
               "status": "`code` and `name`", "temperature": "`celsius` and `state`"}


def fetch_models(url: str) -> list[Json]:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(path: str) -> Json:
        with opener.open(f"{url}/api/v1/{path}", timeout=30) as response:
            answer: Json = json.load(response)
            return answer

    return [get(f"models/{model['id']}") for model in get("models")["models"]]


def quoted(names: list[str]) -> str:
    """Four or more names that count up, such as mode1 to mode10, are given by their ends."""
    def run_of(item: tuple[int, str]) -> object:
        numbered = re.fullmatch(r"([a-z_]+)(\d+)", item[1])
        return (numbered[1], int(numbered[2]) - item[0]) if numbered else item

    runs = [[f"`{name}`" for _, name in run]
            for _, run in itertools.groupby(enumerate(names), run_of)]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 3 else ", ".join(run) for run in runs)


def describe_enum(shape: Json, sources: list[str]) -> str:
    plain = [name for name in shape["values"] if name.partition("_")[2] not in sources]
    combined = [f"{name}_{source}" for name in plain for source in sources]
    if sources and shape["values"] == plain + combined:
        text = f"{quoted(plain)}, each also with any `source`, as in `{combined[0]}`"
    else:
        text = quoted(shape["values"])
    if "read_values" in shape:
        text += f"; also reads {quoted(shape['read_values'])}"
    return text + {"both": "; other names pass", "read": "; other names are read"}.get(
        shape.get("open", ""), "")


def describe_integer(shape: Json) -> str:
    if "min" not in shape:
        return ""
    steps = f" in steps of {shape['multiple_of']}" if "multiple_of" in shape else ""
    return f"{shape['min']} to {shape['max']} {shape.get('unit', '')}".strip() + steps


def describe_object(shape: Json) -> str:
    fields = [f"`{name}` ({describe(field, [])}"
              + (f", default `{field['default']}`)" if "default" in field else ")")
              for name, field in shape["fields"].items()]
    return ", ".join(fields) + (f"; a bare value is `{shape['main']}`" if "main" in shape else "")


def describe(shape: Json, sources: list[str]) -> str:
    if shape["type"] == "enum":
        return describe_enum(shape, sources)
    if shape["type"] == "integer":
        return describe_integer(shape)
    if shape["type"] == "object":
        return describe_object(shape)
    if shape["type"] == "list":
        return f"a list of {describe(shape['item'], [])}"
    return PLAIN_TYPES.get(shape["type"], str(shape["type"]))


def uses(control: Json) -> str:
    names = {"read": "read", "write": "do" if control["momentary"] else "set", "step": "step",
             "hold": "hold", "admin": "admin"}
    return ", ".join(word for flag, word in names.items() if control[flag])


def cells(control: Json, model: Json) -> tuple[str, ...]:
    sources = model["controls"].get("source", {}).get("values", [])
    needs = " and ".join(f"`{other}` " + " or ".join(json.dumps(v).strip('"') for v in values)
                         for other, values in control.get("requires", {}).items())
    return (control["description"] + (f" Needs {needs}." if needs else ""),
            describe(control, sources), uses(control),
            " ".join(f"`{name}`" for name in control["wire"]))


def name_models(chosen: list[Json], models: list[Json]) -> str:
    """A manufacturer's whole family goes by its name, and a generic model by its id."""
    names = []
    for model in chosen:
        family = [other for other in models if other["protocol"] == model["protocol"]]
        whole = len(family) > 1 and all(
            other in chosen and other["manufacturer"] == model["manufacturer"] for other in family)
        names.append(model["manufacturer"] if whole else
                     f"`{model['id']}`" if model["id"].endswith("-generic") else model["name"])
    return ", ".join(dict.fromkeys(names))


def rows(name: str, models: list[Json]) -> Iterator[str]:
    """One row for each way in which models have the control. What repeats is left out."""
    variants = defaultdict(list)
    for model in models:
        if name in model["controls"]:
            variants[cells(model["controls"][name], model)].append(model)
    label, said = f"`{name}`", ""
    for (description, *rest), chosen in variants.items():
        row = [label, "" if description == said else description, name_models(chosen, models)]
        yield f"| {' | '.join(row + rest)} |"
        label, said = "", description


def page(models: list[Json]) -> Iterator[str]:
    yield INTRODUCTION
    yield "| Model | Id | Protocol | Controls |\n|---|---|---|---|"
    categories: dict[str, dict[str, None]] = {name: {} for name in FIRST_CATEGORIES}
    for model in models:
        yield (f"| {model['manufacturer']} {model['name']} | `{model['id']}` | {model['protocol']} "
               f"| {len(model['controls'])} |")
        for name, control in model["controls"].items():
            categories.setdefault(control["category"], {})[name] = None
    for category, names in categories.items():
        yield f"\n## {TITLES.get(category, category.replace('_', ' ').capitalize())}\n"
        yield "| Control | Meaning | Models | Value | Use | Wire |\n|---|---|---|---|---|---|"
        for name in names:
            yield from rows(name, models)


if __name__ == "__main__":
    address = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8232"
    try:
        print("\n".join(page(fetch_models(address))))
    except OSError as error:
        sys.exit(f"cannot get the models from {address}: {error}")
