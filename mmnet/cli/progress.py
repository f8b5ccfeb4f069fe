"""Showing on standard error how far a long piece of work has got."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mmnet.cli.output import printable


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int, str], None]]:
    """Yield a function of the steps done, the steps in all, and a few words beside the bar.

    The bar is drawn only on a terminal. Lines that are printed meanwhile appear above it.
    """
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with progress.Progress(
        progress.BarColumn(bar_width=20),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, words: bar.update(
            task, completed=done, total=total, description=printable(words)
        )


def time_left(elapsed_s: float, done: int, left: int) -> str:
    """Say how long `left` more steps will take, at the pace of the `done` that took `elapsed_s`."""
    if not done or not left:
        return ""
    seconds = elapsed_s * left / done
    if seconds < 100:
        return f"about {max(seconds, 1):.0f} s left"
    return (
        f"about {seconds / 60:.0f} min left"
        if seconds < 6000
        else f"about {seconds / 3600:.1f} h left"
    )
