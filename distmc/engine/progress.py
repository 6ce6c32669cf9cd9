"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from distmc.engine.runner import Tally


@contextmanager
def progress_bar(*, shown: bool) -> Iterator[Callable[[Tally], None]]:
    """Yields the function that moves the bar."""
    if not shown:
        yield lambda tally: None
        return
    columns = BarColumn(28), TaskProgressColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    bar = Progress(
        *columns, "{task.description}", console=Console(stderr=True), redirect_stdout=False
    )

    def observe(tally: Tally) -> None:
        if not bar.task_ids:
            bar.add_task("", total=tally.total)
            bar.start()
        kept = f", {tally.kept:,} kept" if tally.kept else ""
        text = f"{tally.computed:,} chunks computed{kept}"
        bar.update(bar.task_ids[0], completed=tally.computed + tally.kept, description=text)

    try:
        yield observe
    finally:
        if bar.task_ids:
            bar.stop()
