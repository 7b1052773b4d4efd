"""A progress bar on standard error, for work whose share done is known."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes 0 to 1. Off a terminal, a line is printed for each quarter."""
    console = Console(stderr=True)
    quarters = 0
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=1.0)

        def show(share: float) -> None:
            nonlocal quarters
            bar.update(task, completed=share)
            if not console.is_terminal and int(share * 4) > quarters:
                quarters = int(share * 4)
                console.print(f"{title}: {quarters * 25}%", markup=False, highlight=False)

        yield show
