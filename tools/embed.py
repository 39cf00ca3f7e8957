#!/usr/bin/env python3
"""Writes files as a C table of struct embedded_file: embed.py SYMBOL OUTPUT FILE..."""

import sys
from pathlib import Path


def c_array(name: str, content: bytes) -> str:
    rows = (content[at:at + 32] for at in range(0, len(content), 32))
    body = "".join("".join(f"{byte}," for byte in row) + "\n" for row in rows)
    return f"static const unsigned char {name}[] = {{\n{body}0}};\n"


def c_source(symbol: str, paths: list[Path]) -> str:
    arrays = "".join(c_array(f"file{i}", path.read_bytes()) for i, path in enumerate(paths))
    rows = "".join(
        f'{{"{path.name}", (const char *)file{i}, sizeof(file{i}) - 1}},\n'
        for i, path in enumerate(paths)
    )
    table = f"const struct embedded_file {symbol}[] = {{\n{rows}{{0}}}};\n"
    return f'#include "base/embedded.h"\n{arrays}{table}'


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(c_source(sys.argv[1], [Path(name) for name in sys.argv[3:]]))
