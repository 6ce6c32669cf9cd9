"""The commands that question a stored cube."""

import functools
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import click

from distmc.cli import options
from distmc.errors import RunError

_ALL = ("risk", "scenario", "portfolio", "segment", "horizon")
_TOTALS = ["risk", "scenario", "portfolio", "horizon"]
_PARTS_SHOWN = 20


def _cube_command(short_help: str, *own: options.Decorator) -> Callable[..., click.Command]:
    """A command whose function gets the opened cube. A table that it returns is written out."""

    def make(function: Callable[..., Any]) -> click.Command:
        @functools.wraps(function)
        def command(cube: str, cluster: str | None, allow_incomplete: bool, **given: Any) -> None:
            from distmc.analysis.results import Cube
            from distmc.cli.printing import emit
            from distmc.cube.stored import StoredCube

            # `verify` reports an unfinished cube, so it must be able to open one.
            allowed = allow_incomplete or function.__name__ == "verify"
            stored = StoredCube.open(cube, allow_incomplete=allowed)
            with ExitStack() as stack:
                table = function(Cube(stored, _client(cluster, stack)), **given)
            if table is not None:
                emit(table, given["form"], given["output"])

        incomplete = "Use the finished paths of an unfinished cube."
        return options.combined(
            click.command(cls=options.Command, short_help=short_help),
            click.argument("cube"),
            *own,
            options.cluster,
            click.option("--allow-incomplete", is_flag=True, help=incomplete),
        )(command)

    return make


def _client(cluster: str | None, stack: ExitStack) -> Any:
    """None for this machine, whose threads read a cube without a scheduler."""
    import dask

    if (cluster or dask.config.get("scheduler-address", None) or "local") == "local":
        return None
    from distmc.engine.clusters import connect

    return stack.enter_context(connect(cluster)).client


@_cube_command(
    "Mean, sd, VaR, ES and capital, with intervals.",
    options.levels,
    options.narrowing(*_ALL),
    options.table_output,
)
def stats(cube: Any, form: str, output: str | None, **choices: Any) -> Any:
    """Print the mean, sd, var, es and capital in CUBE, each with its 95% interval."""
    return cube.stats(**choices)


@_cube_command(
    "Each scenario against base, or one cube against another.",
    click.argument("other", required=False),
    click.option("--against", help="The scenario to compare with.  [default: base]"),
    options.levels,
    options.narrowing(*_ALL),
    options.table_output,
)
def compare(cube: Any, other: str | None, form: str, output: str | None, **choices: Any) -> Any:
    """Print each scenario of CUBE less its base, or the cube OTHER less CUBE.

    The intervals are those of the difference, and use the pairing of the paths.
    """
    from distmc.analysis.display import changes
    from distmc.analysis.results import open_cube
    from distmc.cli.printing import print_shown

    second = open_cube(other, allow_incomplete=cube._stored.partial) if other else None
    if form != "table" or output:
        return cube.compare(second, **choices)
    choices["segment"] = choices["segment"] or "total"
    return print_shown(changes(cube.compare(second, **choices)))


@_cube_command(
    "Who drives the tail: shares of the ES and the VaR.",
    click.option(
        "--by", default="segment", show_default=True, help="segment, obligor, or a column."
    ),
    click.option("--top", type=options.COUNT, help="The largest only.  [default: 20 in a table]"),
    options.level,
    options.narrowing(*_TOTALS),
    options.table_output,
)
def contributions(cube: Any, top: int | None, form: str, output: str | None, **choices: Any) -> Any:
    """Share out the ES and the VaR of the base scenario, or of --scenario. The parts add up."""
    import pandas as pd

    from distmc.analysis.display import largest_parts, leading
    from distmc.cli.printing import print_shown

    table = cube.contributions(**choices | {"scenario": choices["scenario"] or "base"})
    if form == "table" and not output:
        if choices["by"] == "segment" and table["label"].nunique() == 1:
            click.echo("There is one segment. Try --by obligor, or --by a column.", err=True)
        return print_shown(largest_parts(table, top or _PARTS_SHOWN))
    totals = table.groupby(_TOTALS, sort=False)
    return pd.concat(parts[leading(parts, top or len(parts))] for _, parts in totals)


@_cube_command(
    "The aggregate's capital beside that of its risks alone.",
    options.level,
    options.narrowing("scenario"),
    options.table_output,
)
def diversification(cube: Any, form: str, output: str | None, **choices: Any) -> Any:
    """Print the diversification benefit, and the square-root formula beside the aggregate."""
    from distmc.analysis.display import benefits
    from distmc.cli.printing import print_shown

    table = cube.diversification(**choices)
    return table if form != "table" or output else print_shown([benefits(table)])


@_cube_command(
    "One path: its factors, and who defaulted when.",
    click.option("--path", type=click.IntRange(min=0), help="[default: the path at the VaR]"),
    options.level,
    options.narrowing(*_TOTALS),
    options.table_output,
)
def explain(cube: Any, form: str, output: str | None, **choices: Any) -> Any:
    """Replay one path of CUBE: the factor values, and who defaulted, when and for how much."""
    from distmc.cli.printing import print_explanation

    found = cube.explain(**choices | {"scenario": choices["scenario"] or "base"})
    return found.events if output or form == "csv" else print_explanation(found, form)


@_cube_command(
    "The probability of losing more than an amount.",
    click.option("--loss", "losses", type=float, multiple=True, required=True, help="One or more."),
    options.narrowing(*_ALL),
    options.table_output,
)
def exceedance(cube: Any, form: str, output: str | None, **choices: Any) -> Any:
    """Print P(loss > amount) for each --loss."""
    return cube.exceedance(**choices)


@_cube_command(
    "The losses of tranches or layers.",
    click.option(
        "--layer",
        "layers",
        type=(float, float),
        multiple=True,
        required=True,
        metavar="ATTACHMENT DETACHMENT",
        help="Amounts; the second may be inf. Repeat for more.",
    ),
    options.narrowing(*_ALL),
    options.table_output,
)
def layers(cube: Any, form: str, output: str | None, **choices: Any) -> Any:
    """Print each layer's expected loss, and how likely it is to be hit and exhausted."""
    return cube.layers(**choices)


@_cube_command(
    "The law of the number of defaults.",
    click.option("--record", default="defaults", show_default=True, help="The recorded count."),
    options.narrowing("risk", "scenario", "horizon"),
    options.table_output,
)
def counts(cube: Any, form: str, output: str | None, **choices: Any) -> Any:
    """Print the probability of each number of defaults."""
    return cube.counts(**choices)


@_cube_command(
    "Check a cube's chunks, replay and moments.",
    click.option(
        "--replays",
        type=click.IntRange(min=0),
        default=2,
        show_default=True,
        help="Chunks to compute again in each scenario.",
    ),
    options.table_output,
)
def verify(cube: Any, replays: int, form: str, output: str | None) -> None:
    """Check that CUBE is whole, replays to the same bits, and has the model's exact moments."""
    from distmc.cli.printing import emit

    findings = cube.verify(replays)
    emit(findings, form, output)
    if failed := int((findings["status"] == "failed").sum()):
        raise RunError(
            f"{failed} of {len(findings)} checks failed. Running the study again mends a cube "
            f"that is unfinished or damaged."
        )


@_cube_command(
    "Write a self-contained HTML report.",
    click.option(
        "-o", "--output", "path", default="report.html", show_default=True, metavar="FILE"
    ),
    click.option("--by", help="How to split the tail.  [default: by segment and by obligor]"),
    options.level,
    options.narrowing("risk", "portfolio", "horizon"),
)
def report(cube: Any, **choices: Any) -> None:
    """Write one HTML page on CUBE: capital, tails, scenarios, contributors and provenance."""
    cube.report(**choices)
    click.echo(f"wrote {choices['path']}", err=True)


COMMANDS = [
    stats,
    compare,
    contributions,
    diversification,
    explain,
    exceedance,
    layers,
    counts,
    verify,
    report,
]
