"""Progress bars and questions. Both use standard error, which keeps standard output for data."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from kiteline_tools.output import say

Advance = Callable[[int], None]


@contextmanager
def progress(title: str, total: int) -> Iterator[Advance]:
    """Yields the function that moves the bar on. A log file gets the title alone."""
    console = Console(stderr=True)
    if not console.is_terminal:
        say(title)
        yield lambda _: None
        return
    columns = title, BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console) as bar:
        task = bar.add_task(title, total=max(total, 1))
        yield lambda amount: bar.advance(task, amount)
        bar.update(task, completed=max(total, 1))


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
