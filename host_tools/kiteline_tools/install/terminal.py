"""Progress bars and questions. Both use standard error, which keeps standard output for data."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from kiteline_tools.output import say
from kiteline_tools.progress import progress_bar

Advance = Callable[[int], None]


@contextmanager
def progress(title: str, total: int) -> Iterator[Advance]:
    """Yields the function that adds to the amount done."""
    done = 0
    with progress_bar(title) as show:

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            show(done / max(total, 1))

        yield advance


def attended() -> bool:
    """Whether someone is there to answer a question."""
    return sys.stdin.isatty() and sys.stderr.isatty()


def ask(question: str, check: Callable[[str], str] = str.strip, *, hidden: bool = False) -> str:
    """Ask until `check`, which raises ValueError, accepts the answer."""
    while True:
        answer = typer.prompt(question, "", show_default=False, hide_input=hidden, err=True)
        try:
            return check(answer)
        except ValueError as error:
            say(f"  {error}")
