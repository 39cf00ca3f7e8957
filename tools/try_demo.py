#!/usr/bin/python3
"""Starts `./run demo`, types the README's commands, and checks that the projector obeyed."""

import json
import re
import subprocess
import sys
from pathlib import Path


def answer_to(command: str) -> dict:
    print(f"$ {command}", flush=True)
    return json.loads(subprocess.run(command, shell=True, check=True, capture_output=True,
                                     timeout=120).stdout)


def main() -> None:
    read, write = re.findall(r"(?m)^\$ (curl .*)", Path("README.md").read_text())[:2]
    with subprocess.Popen(["./run", "demo"], stderr=subprocess.PIPE, text=True) as demo:
        try:
            for line in demo.stderr:
                print(line, end="", flush=True)
                if "is running" in line:
                    break
            else:
                sys.exit("The demo did not start.")
            answer_to(read)
            operation, state = answer_to(write), answer_to(read)
        finally:
            demo.terminate()
    if (operation.get("state"), state["power"], state["input"]) != ("done", "on", "input2"):
        sys.exit(f"The projector did not obey: {operation} {state}")
    if demo.returncode != 0:
        sys.exit(f"The demo ended with status {demo.returncode}.")
    print("The projector is on, and shows input2.")


if __name__ == "__main__":
    main()
