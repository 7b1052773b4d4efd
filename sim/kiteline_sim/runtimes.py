"""The rig, in this process or in real MicroPython, behind the same methods."""

import subprocess
from ast import literal_eval
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

from kiteline_sim.interpreter import micropython_command, micropython_environment
from kiteline_sim.portable.rig import Rig

_SERVE = "from kiteline_sim.portable.rig import serve; serve()"


class _Remote:
    def __init__(self, process: "subprocess.Popen[str]", setup: dict[str, Any]) -> None:
        assert process.stdin and process.stdout
        self._requests, self._replies = process.stdin, process.stdout
        self._send(setup)

    def _send(self, value: object) -> None:
        self._requests.write(f"{value!r}\n")
        self._requests.flush()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            self._send((name, arguments))
            reply = self._replies.readline()
            if not reply or reply.startswith("Traceback"):
                raise RuntimeError(f"MicroPython failed:\n{reply}{self._replies.read()}")
            return literal_eval(reply)

        return call


@contextmanager
def open_rig(runtime: str, setup: dict[str, Any]) -> Iterator[Rig]:
    if runtime == "cpython":
        yield Rig(setup)
        return
    with subprocess.Popen(
        [*micropython_command(), "-c", _SERVE],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env=micropython_environment(),
    ) as process:
        yield cast(Rig, _Remote(process, setup))
