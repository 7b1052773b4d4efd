"""The entry point. It imports only the command that was asked for, so that it starts at once."""

import importlib
import io
import os
import sys

from kiteline import VERSION
from kiteline_tools.errors import UserError
from kiteline_tools.output import say

COMMANDS = {
    "Try it": {
        "demo": "Fly a generated flight through a real broker, and write its report",
        "sim": "Fly the firmware along a track, with outages and power cuts",
        "board": "Start a virtual module that mpremote can use",
    },
    "Install a module": {
        "init": "Write a configuration",
        "flash": "Write MicroPython, with a journal partition, to a board",
        "provision": "Put the firmware, configuration and fences on a board",
        "check": "Run the acceptance test on an installed module",
        "log": "List and export the flights in a module's journal",
    },
    "Airspace": {
        "fence": "Build, inspect and check fence blobs",
        "grid": "Encode, relate and query airspace grid codes",
    },
    "Receive flights": {
        "ground": "Run the ground station",
    },
    "Examine": {
        "nmea": "Print the fixes in a receiver capture",
        "soak": "Run the seeded fault campaign",
        "bench": "Measure speed, size and memory",
    },
}
_NAMES = [name for group in COMMANDS.values() for name in group]


def _overview() -> str:
    lines = ["Usage: kiteline COMMAND [OPTIONS]"]
    for title, group in COMMANDS.items():
        lines += ["", f"{title}:", *(f"  {name:<10} {text}" for name, text in group.items())]
    return "\n".join([*lines, "", "`kiteline COMMAND --help` lists a command's options."])


def _run(arguments: list[str]) -> None:
    name = arguments[0] if arguments else "--help"
    if name in ("--help", "-h"):
        print(_overview())
    elif name == "--version":
        print(f"kiteline {VERSION}")
    elif name in _NAMES:
        command = importlib.import_module(f"kiteline_tools.commands.{name}")
        command.app(arguments[1:], prog_name=f"kiteline {name}")
    else:
        raise UserError(f"there is no command {name!r}; `kiteline --help` lists them")


def main() -> None:
    # Data is UTF-8 everywhere: a Windows pipe would otherwise use the local code page.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        _run(sys.argv[1:])
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. Keep the final flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except UserError as error:
        say(f"kiteline: {error}")
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"kiteline: {place}{error.strerror or error}")
        sys.exit(1)
