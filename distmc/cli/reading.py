"""The options that say how to read a table named on the command line."""

from typing import Any

import click

from distmc.cli.options import combined

_KEYS = (
    "columns",
    "units",
    "sheet",
    "header_row",
    "encoding",
    "separator",
    "decimal",
    "date_order",
)


def _pairs(context: click.Context, option: click.Parameter, texts: list[str]) -> dict[str, str]:
    if not all("=" in text for text in texts):
        raise click.BadParameter(f"write it as {option.metavar}.")
    return {name.strip(): value.strip() for name, value in (text.split("=", 1) for text in texts)}


# Named like a study's keys, which is how the reader's messages refer to them.
options = combined(
    click.option(
        "--columns",
        multiple=True,
        metavar="OURS=HEADER",
        callback=_pairs,
        help="A header that differs from ours; repeat it for more.",
    ),
    click.option(
        "--units",
        multiple=True,
        metavar="COLUMN=UNIT",
        callback=_pairs,
        help="percent, bp or plain.",
    ),
    click.option("--sheet", help="The sheet of a workbook."),
    click.option("--header-row", type=int, help="The row with the headers, from 1."),
    click.option("--encoding", help="Such as windows-1250."),
    click.option("--separator", help="The mark between cells."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"])),
)


def source(file: str, choices: dict[str, Any]) -> dict[str, Any]:
    """Take the reading options out of a command's `choices`, as the keys of a table."""
    return {"file": file} | {key: choices.pop(key) for key in _KEYS}
