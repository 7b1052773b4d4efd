"""Loads the sieve as machine code where MicroPython can make it, and as it stands elsewhere.

A viper decorator in the file itself would be a syntax error on ports that have no emitter, such
as the unix port on ARM64, and would tie its .mpy to one processor. So the file is installed as
source and decorated here. Without it, checks give the same answers and take a few times as long.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any


def decorated(lines: "Iterable[str]") -> "Iterator[str]":
    """The sieve's functions for viper, which refuses the names of classes.

    They come one at a time, so that compiling them needs little of the heap.
    """
    function: list[str] = []
    for line in lines:
        if line.startswith("def "):
            if function:
                yield "".join(function)
            function = ["@micropython.viper\n"]
        if function:
            function.append(line.replace(': "Probe"', "").replace(': "Blob"', ""))
    yield "".join(function)


def _load() -> "tuple[Callable[..., int], Callable[[int], int], bool]":
    if sys.implementation.name == "micropython":
        scope: dict[str, Any] = {}
        try:
            with open(__file__[: __file__.rindex("native")] + "sieve.py") as file:
                for function in decorated(file):
                    exec(function, scope)
            return scope["walk"], scope["sine"], True
        except Exception:  # no source, no emitter or no executable memory
            pass
    from kiteline.fence.sieve import sine, walk

    return walk, sine, False


walk, sine, IS_NATIVE = _load()
