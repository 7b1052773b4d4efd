"""Loads the sieve as machine code where MicroPython can make it, and as it stands elsewhere.

A viper decorator in the file itself would be a syntax error on ports that have no emitter, such
as the unix port on ARM64, and would tie its .mpy to one processor. So the file is installed as
source and decorated here. Without it, checks give the same answers and take a few times as long.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def decorate(source: str) -> "list[str]":
    """Each function of the sieve's source, for viper, which refuses the names of classes."""
    return [
        "@micropython.viper\ndef " + function.replace(': "Probe"', "")
        for function in source.split("\ndef ")[1:]
    ]


def _load() -> "tuple[Callable[..., int], bool]":
    if sys.implementation.name == "micropython":
        scope: dict[str, Any] = {}
        try:
            with open(__file__[: __file__.rindex("native")] + "sieve.py") as file:
                functions = decorate(file.read())
            while functions:  # one at a time, to spare the heap
                exec(functions.pop(), scope)
            return scope["sift"], True
        except Exception:  # no source, no emitter or no executable memory
            pass
    from kiteline.fence.sieve import sift

    return sift, False


sift, IS_NATIVE = _load()
