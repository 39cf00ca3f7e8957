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
from typing import Any, NamedTuple

Json = dict[str, Any]

INTRODUCTION = """\
# Controls

These are the controls of the built-in [models](models.md). `projectorctl controls ID NAME` and
`GET /api/v1/models/ID` also show each one's wire commands. A control can be read and set, unless a
note says otherwise:

| Note | Meaning |
|---|---|
| read-only | It cannot be set. |
| write-only | It cannot be read, so its value is assumed. |
| action | It is an event, and is never sent twice. |
| step, hold | It also takes [steps, or a hold](operations.md#steps-repeats-and-holds). |
| step-only | It takes only steps. |
| admin | Writing needs the admin role. |"""

FIRST_CATEGORIES = ["power", "input", "picture", "screen", "sound", "lens", "geometry", "menu"]
TITLES = {"pip": "Picture in picture", "computer": "Computer signals", "blending": "Edge blending"}
PLAIN_TYPES = {"action": "", "boolean": "boolean", "pin": "four digits",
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


def notes(control: Json) -> list[str]:
    if control["momentary"]:
        use = ["action", "read"] if control["read"] else ["action"]
    elif control["read"]:
        use = [] if control["write"] else ["read-only"]
    else:
        use = ["write-only" if control["write"] else "step-only"]
    return use + [flag for flag in ("step", "hold", "admin")
                  if control[flag] and f"{flag}-only" not in use]


def usage(control: Json, model: Json) -> str:
    sources = model["controls"].get("source", {}).get("values", [])
    needs = [f"needs `{other}` " + " or ".join(json.dumps(value).strip('"') for value in values)
             for other, values in control.get("requires", {}).items()]
    value, remarks = describe(control, sources), ", ".join(notes(control) + needs)
    return f"{value} ({remarks})" if value and remarks else value or remarks


def name_models(chosen: list[Json], models: list[Json]) -> str:
    """A generic model goes by its id, and all of a manufacturer's models by its name."""
    others = [model for model in models if model not in chosen]
    if not others:
        return "All"
    whole = {model["manufacturer"] for model in chosen} - {m["manufacturer"] for m in others}
    return ", ".join(dict.fromkeys(
        model["manufacturer"] if model["manufacturer"] in whole else
        model["id"] if model["id"].endswith("-generic") else model["name"] for model in chosen))


class Row(NamedTuple):
    names: list[str]
    meanings: list[str]  # one for each name
    usages: dict[str, str]  # by the models that share it


def row_of(name: str, models: list[Json]) -> Row:
    """The shortest description is the meaning. Another goes with the models that have it."""
    having = [(model, model["controls"][name]) for model in models if name in model["controls"]]
    meaning = min((control["description"] for _, control in having), key=len)
    variants = defaultdict(list)
    for model, control in having:
        own = "" if control["description"] == meaning else f". {control['description']}"
        variants[usage(control, model) + own].append(model)
    return Row([name], [meaning],
               {name_models(chosen, models): text for text, chosen in variants.items()})


def merge(sentences: list[str]) -> str | None:
    """Sentences that differ in one word become one: "The amount of red/green/blue." Else None."""
    words = [re.split(r"([ ,.]+)", sentence) for sentence in sentences]
    columns = [dict.fromkeys(column) for column in zip(*words)]
    if len({len(each) for each in words}) > 1 or sum(len(column) > 1 for column in columns) > 1:
        return None
    return "".join("/".join(column) for column in columns)


def fold(rows: list[Row]) -> list[Row]:
    """Controls that are alike but for one word share a row."""
    folded: list[Row] = []
    for row in rows:
        twin = next((other for other in folded if other.usages == row.usages
                     and merge(other.meanings + row.meanings)), None)
        if twin:
            twin.names.extend(row.names)
            twin.meanings.extend(row.meanings)
        else:
            folded.append(row)
    return folded


def table(rows: list[Row], with_models: bool) -> Iterator[str]:
    yield "\n| Control | Meaning | Values |\n|---|---|---|"
    for row in rows:
        names = ", ".join(f"`{name}`" for name in row.names)
        values = "<br> ".join(f"**{who}:** {text}" if with_models else text
                              for who, text in row.usages.items())
        yield f"| {names} | {merge(row.meanings)} | {values} |"


def section(rows: list[Row]) -> Iterator[str]:
    """Three or more rows that are for the same models get a table that names those once."""
    by_models = defaultdict(list)
    for row in rows:
        if len(row.usages) == 1:
            by_models[next(iter(row.usages))].append(row)
    apart = {who: own for who, own in by_models.items() if len(own) >= 3}
    mixed = [row for row in rows if not any(row in own for own in apart.values())]
    if mixed:
        yield from table(mixed, True)
    for who, own in apart.items():
        yield f"\n**{who}:**"
        yield from table(own, False)


def page(models: list[Json]) -> Iterator[str]:
    yield INTRODUCTION
    categories: dict[str, dict[str, None]] = {name: {} for name in FIRST_CATEGORIES}
    for model in models:
        for name, control in model["controls"].items():
            categories.setdefault(control["category"], {})[name] = None
    for category, names in categories.items():
        yield f"\n## {TITLES.get(category, category.replace('_', ' ').capitalize())}"
        yield from section(fold([row_of(name, models) for name in names]))


if __name__ == "__main__":
    address = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8232"
    try:
        print("\n".join(page(fetch_models(address))))
    except OSError as error:
        sys.exit(f"cannot get the models from {address}: {error}")
