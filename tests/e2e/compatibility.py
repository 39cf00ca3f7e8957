"""Compares what a release offered with what a build offers. Each comparison yields a sentence for
every removal, rename, narrowed input and changed type, and none for an addition."""

import math

ROLES = [None, "read", "room", "control", "admin"]  # each may do what those before it may
METHODS = ["get", "post", "put", "patch", "delete"]
OPENNESS = [None, "read", "both"]


def in_both(old, new, place):
    """Of two dicts: the complaints about lost keys, and (old, new, place) for the others."""
    return ([f"{place}/{key} is gone" for key in old if key not in new],
            [(old[key], new[key], f"{place}/{key}") for key in old if key in new])


def each(compare, old, new, place, *more):
    gone, kept = in_both(old, new, place)
    yield from gone
    for pair in kept:
        yield from compare(*pair, *more)


def changed(old, new, place, *keys):
    for key in keys:
        if old.get(key) != new.get(key):
            yield f"{place}: {key} was {old.get(key)!r}, and is {new.get(key)!r}"


def lost(old, new, place):
    return [f"{place}: {item!r} is gone" for item in old if item not in new]


def narrowed(old, new, place, least, most):
    if new.get(least, -math.inf) > old.get(least, -math.inf):
        yield f"{place}: {least} has risen to {new[least]}"
    if new.get(most, math.inf) < old.get(most, math.inf):
        yield f"{place}: {most} has fallen to {new[most]}"


def tree_breaks(old, new, place=""):
    """A dict may gain keys and a list items, in any order. All else stays as it is."""
    if isinstance(old, dict) and isinstance(new, dict):
        yield from each(tree_breaks, old, new, place)
    elif isinstance(old, list) and isinstance(new, list):
        for item in old:
            if all(list(tree_breaks(item, other)) for other in new):
                yield f"{place}: {item!r} is gone"
    elif (type(old), old) != (type(new), new):
        yield f"{place} was {old!r}, and is {new!r}"


def control_breaks(old, new, place):
    """Of a control, or of one of its fields or items, as /api/v1/models/ID describes it."""
    yield from changed(old, new, place, "type", *{"unit", "main", "default"} & old.keys())
    yield from lost(old.get("values", []), new.get("values", []), place)
    yield from lost(old.get("read_values", []),
                    new.get("read_values", []) + new.get("values", []), place)
    yield from narrowed(old, new, place, "min", "max")
    yield from lost([key for key in ("read", "write", "step", "hold", "momentary") if old.get(key)],
                    [key for key in new if new[key]], place)
    if old.get("multiple_of", 1) % new.get("multiple_of", 1):
        yield from changed(old, new, place, "multiple_of")
    if OPENNESS.index(new.get("open")) < OPENNESS.index(old.get("open")):
        yield from changed(old, new, place, "open")
    if new.get("admin"):
        yield from changed(old, new, place, "admin")
    if "item" in old:
        yield from control_breaks(old["item"], new.get("item", {}), f"{place}/item")
    yield from each(control_breaks, old.get("fields", {}), new.get("fields", {}), place)


def controls_breaks(old, new, place=""):
    """Of a dict of controls for each model."""
    return each(lambda *pair: each(control_breaks, *pair), old, new, place)


def openapi_breaks(old, new):
    return ApiComparison(old, new).breaks()


def resolve(document, node):
    if "$ref" not in node:
        return node
    for key in node["$ref"].split("/")[1:]:
        document = document[key]
    return document


def operations(document):
    """By "METHOD path", each with the defaults and with its parameters by name."""
    def complete(item, operation):
        given = [resolve(document, parameter)
                 for parameter in item.get("parameters", []) + operation.get("parameters", [])]
        return {"security": document["security"], **operation,
                "parameters": {f"{one['in']} {one['name']}": one for one in given}}

    return {f"{method.upper()} {path}": complete(item, item[method])
            for path, item in document["paths"].items() for method in METHODS if method in item}


def required(parts):
    return [name for name, part in parts.items() if part.get("required")]


def newly_required(old, new, place):
    return [f"{place}: {name} has become required" for name in new if name not in old]


class ApiComparison:
    """`sent` tells what a client sends, which may widen, from what it gets, which may not."""

    def __init__(self, old, new):
        self.old, self.new = old, new
        self.open = set()  # the references being followed, for schemas that contain themselves
        self.reached = set()

    def breaks(self):
        old, new = self.old["components"], self.new["components"]
        yield from each(self.operation, operations(self.old), operations(self.new), "")
        yield from each(lambda *pair: changed(*pair, "type", "scheme", "in", "name"),
                        old["securitySchemes"], new["securitySchemes"], "securitySchemes")
        # No route refers to what the event stream sends.
        rest = {name: schema for name, schema in old["schemas"].items()
                if f"#/components/schemas/{name}" not in self.reached}
        yield from each(self.schema, rest, new["schemas"], "schemas", False)

    def operation(self, old, new, place):
        yield from changed(old, new, place, "operationId")
        if new.get("x-role") not in ROLES[:ROLES.index(old.get("x-role")) + 1]:
            yield from changed(old, new, place, "x-role")
        yield from lost(old["security"] or [{}], new["security"] or [{}], f"{place}/security")
        yield from each(self.part, old["parameters"], new["parameters"], place, True)
        yield from newly_required(required(old["parameters"]), required(new["parameters"]), place)
        yield from self.part(old.get("requestBody", {}), new.get("requestBody", {}),
                             f"{place}/body", True)
        yield from each(self.part, old["responses"], new["responses"], place, False)

    def part(self, old, new, place, sent):
        """A parameter, a body, a response, a header or a media type."""
        old, new = resolve(self.old, old), resolve(self.new, new)
        if bool(new.get("required")) == sent != bool(old.get("required")):
            yield from changed(old, new, place, "required")
        for key in "content", "headers":
            yield from each(self.part, old.get(key, {}), new.get(key, {}), place, sent)
        yield from self.schema(old.get("schema", {}), new.get("schema", {}), place, sent)

    def schema(self, old, new, place, sent):
        reference = old.get("$ref"), new.get("$ref")
        if reference[0] and reference in self.open:
            return []
        self.reached.add(reference[0])
        self.open.add(reference)
        found = list(self.choices(resolve(self.old, old), resolve(self.new, new), place, sent))
        self.open.discard(reference)
        return found

    def choices(self, old, new, place, sent):
        before, after = (one.get("anyOf") or one.get("oneOf") or [one] for one in (old, new))
        if (before, after) == ([old], [new]):
            yield from self.plain(old, new, place, sent)
            return
        for choice in before:
            yield from min((self.schema(choice, other, place, sent) for other in after), key=len)
        types = [resolve(self.old, choice).get("type") for choice in before]
        if not sent and any(resolve(self.new, one).get("type") not in types for one in after):
            yield f"{place} may have a new type"

    def plain(self, old, new, place, sent):
        yield from changed(old, new, place, "type", "format")
        if "enum" in new:
            yield from lost(old.get("enum", ["any value"] * sent), new["enum"], place)
        if bool(old.get("nullable")) == sent != bool(new.get("nullable")):
            yield from changed(old, new, place, "nullable")
        if sent:
            yield from self.limits(old, new, place)
        else:
            yield from lost(old.get("required", []), new.get("required", []), f"{place}/required")
        yield from each(self.schema, old.get("properties", {}), new.get("properties", {}), place,
                        sent)
        for key in "items", "additionalProperties":
            if isinstance(old.get(key), dict):
                yield from self.schema(old[key], new.get(key) or {}, f"{place}/{key}", sent)

    def limits(self, old, new, place):
        yield from newly_required(old.get("required", []), new.get("required", []), place)
        yield from narrowed(old, new, place, "minimum", "maximum")
        implied = {"minProperties": len(old.get("required", []))}
        if old.get("additionalProperties") is False:
            implied["maxProperties"] = len(old.get("properties", {}))
        for size in "Items", "Length", "Properties":
            yield from narrowed({**implied, **old}, new, place, f"min{size}", f"max{size}")
        yield from changed(old, new, place, *{"pattern", "multipleOf"} & new.keys(),
                           *{"default"} & old.keys())
        if "additionalProperties" not in old and new.get("additionalProperties", True) is not True:
            yield from changed(old, new, place, "additionalProperties")
