"""The commands that start from a study file."""

from pathlib import Path
from typing import Any

import click

from distmc.cli import options

_study = click.argument("study")


@click.command(short_help="Write a commented starter study with sample data.")
@click.argument("kind")
@click.argument("folder", default=".", type=click.Path(path_type=Path))
def init(kind: str, folder: Path) -> None:
    """Write a starter study of a KIND of risk, such as credit, into FOLDER. It runs as it is."""
    from distmc.study.starters import write_starter

    for file in write_starter(kind, folder):
        click.echo(f"wrote {file}")
    click.echo(f"next: distmc run {folder / 'study.toml'} -o {kind}.zarr")


@click.command(short_help="Validate a study, and show how its files were read.")
@_study
@options.paths
def check(study: str, paths: int | None) -> None:
    """Validate STUDY, and show how each file was read and the size of the run."""
    from distmc.checking import overview
    from distmc.cli.printing import print_table, say

    for title, table in list(overview(study, paths)):
        print_table(table, title)
        say()
    say(f"{study} is ready to run.")


@click.command(short_help="Simulate a study into a cube, and print the capital.")
@_study
@click.option("-o", "--output", metavar="CUBE", help="A folder or s3://…  [default: STUDY.zarr]")
@options.paths
@options.seed
@options.workers
@options.cluster
@click.option("--overwrite", is_flag=True, help="Replace the cube that is there.")
@click.option("--precision", type=options.FRACTION, help="Add paths until the capital is ± this.")
@click.option("--max-paths", type=options.COUNT, help="The cap for --precision.  [default: 100 ×]")
@click.option(
    "--wait",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    help="Give up after this long without a worker.  [default: 600]",
)
def run(study: str, output: str | None, **choices: Any) -> None:
    """Simulate STUDY into a cube. Run again, it finishes, mends or extends that cube."""
    from distmc.analysis.display import benefits, headline
    from distmc.cli.printing import print_shown
    from distmc.running import finished_cube

    out = output or _default_cube(Path(study))
    with finished_cube(study, out, None, progress=True, **choices) as cube:
        print_shown(headline(cube.stats(segment="total"), cube.paths))
        if "aggregate" in cube.risks:
            click.echo()
            print_shown([benefits(cube.diversification())])
    click.echo(f"\nThe cube is {out}", err=True)


def _default_cube(study: Path) -> str:
    """In the working folder, named after the study, or after its folder if it is study.toml."""
    return f"{study.resolve().parent.name if study.stem == 'study' else study.stem}.zarr"


@click.command(cls=options.Command, short_help="Find the shock at which capital reaches an amount.")
@_study
@click.option("--capital", type=float, required=True, help="The amount to reach.")
@click.option("--column", default="pd", show_default=True, help="The input column to shock.")
@click.option("--how", type=click.Choice(["multiply", "add", "value"]), default="multiply")
@click.option("--where", multiple=True, metavar="COLUMN=LABEL", help="Shock only these rows.")
@click.option("--table", help="The risk's table to shock, if not its main one.")
@click.option("--between", type=(float, float), metavar="FROM TO", help="The sizes to search.")
@click.option("--aggregate", is_flag=True, help="The capital to reach is the aggregate's.")
@options.level
@options.narrowing("risk", "scenario", "portfolio", "horizon")
@options.paths
@options.seed
@options.workers
@options.cluster
@options.table_output
def reverse(study: str, where: list[str], form: str, output: str | None, **choices: Any) -> None:
    """Reverse stress: find the size of a shock at which the capital reaches an amount."""
    from distmc.cli.printing import emit
    from distmc.reverse import reverse_stress

    filters: dict[str, list[str]] = {}
    for each in where:
        column, equals, label = each.partition("=")
        if not equals:
            raise click.BadParameter("write it like sector=GOVT.", param_hint="--where")
        filters.setdefault(column.strip(), []).append(label.strip())
    emit(reverse_stress(study, where=filters, **choices), form, output)


COMMANDS = [init, check, run, reverse]
