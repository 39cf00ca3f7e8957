#!/usr/bin/env python3
"""Fails if an include under the given folder points up the layers: check_includes.py daemon"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# What each folder may include, besides itself.
BELOW_CONTROL = {"base", "model", "config", "protocol", "bus", "store"}
MAY_INCLUDE = {
    "base": set(),
    "model": {"base"},
    "config": {"base", "model"},
    "protocol": {"base", "model"},
    "bus": {"base", "model", "protocol"},
    "store": {"base"},
    "control": BELOW_CONTROL,
    "helper": {"base"},
    "notify": BELOW_CONTROL | {"control", "helper"},
    "rooms": BELOW_CONTROL | {"control", "helper", "notify"},
    "persist": BELOW_CONTROL | {"control"},
    "serve": BELOW_CONTROL | {"control", "helper", "notify", "rooms", "persist"},
    "sim": {"base", "model", "config", "protocol", "bus"},
    "app": BELOW_CONTROL | {"control", "rooms", "persist", "serve", "sim"},
    "ctl": {"base"},
}


def offences(root: Path) -> Iterator[str]:
    for path in sorted(root.rglob("*.[ch]")):
        own = path.relative_to(root).parts[0]
        for number, line in enumerate(path.read_text().splitlines(), 1):
            include = re.match(r'\s*#\s*include\s*"([^"]*)"', line)
            if include and include[1].split("/")[0] not in MAY_INCLUDE.get(own, set()) | {own}:
                yield f"{path}:{number}: {own}/ may not include {include[1]}"


if __name__ == "__main__":
    sys.exit("\n".join(offences(Path(sys.argv[1]))) or 0)
