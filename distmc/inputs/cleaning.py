"""From the cells of a file to the table that a model asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from distmc.errors import InputError, suggest
from distmc.inputs.body import check_widths, drop_foot, warn_of_totals
from distmc.inputs.dates import clean_dates
from distmc.inputs.findings import ColumnFindings, Findings
from distmc.inputs.grid import Grid
from distmc.inputs.headers import Matcher, find_header, name_columns
from distmc.inputs.quantities import MARKS, NumberColumn, mark_of_file
from distmc.inputs.signs import without_sign
from distmc.inputs.source import TableSource
from distmc.inputs.table import Column, Table, fold_header
from distmc.inputs.text import check_filled, check_unique, merge_spellings, warn_of_spellings

UNIT_WORDS = {"percent": "per cent", "bp": "basis points"}


@dataclass(frozen=True)
class Layout:
    """Where the table lies in its grid, as positions."""

    header: int | None  # none where the format names its columns
    headers: dict[int, str]  # without the columns that have neither header nor cells
    body: np.ndarray  # the rows below the header that are not empty


def find_layout(grid: Grid, source: TableSource, wanted: Sequence[Column]) -> Layout:
    if source.sheet is not None and "sheet" not in grid.reading:
        raise InputError(f"{grid.name}: this is not a workbook. Remove `sheet`.")
    if grid.headers is None:
        header = find_header(grid, source, wanted)
        texts, body = grid.row(header), grid.filled[grid.filled > header]
    elif source.header_row is not None:
        raise InputError(f"{grid.name}: this format names its own columns. Remove `header_row`.")
    else:
        header, texts, body = None, grid.headers, grid.filled
    headers = {
        position: name
        for position, name in enumerate(name_columns(texts))
        if texts[position] or not grid.columns[position].blank[body].all()
    }
    return Layout(header, headers, body)


def clean(
    grid: Grid, sha256: str, source: TableSource, wanted: Sequence[Column], findings: Findings
) -> Table:
    """The table, with its warnings left in `findings`; raises the first several faults."""
    layout = find_layout(grid, source, wanted)
    header_row = 0 if layout.header is None else int(grid.rows[layout.header])
    hint = f" If row {header_row} is not the header, set `header_row`." if header_row > 1 else ""
    if grid.separator and len(layout.headers) == 1:
        hint += " If the file has several columns, set `separator`."
    matcher = Matcher(layout.headers, findings, hint)
    found = matcher.match(source, wanted)
    positions = found | matcher.others(found)
    present = [column for column in wanted if column.name in found]
    units = _declared_units(source, positions, layout.headers, findings)
    if not len(layout.body):
        raise InputError(f"{grid.name}: there are no rows below the header. Add the data.{hint}")

    with_cells = [(column, grid.columns[found[column.name]]) for column in present]
    body, dropped = drop_foot(grid, layout.body, with_cells, findings)
    if layout.header is not None:
        may_be_blank = {found[column.name] for column in present if column.blank_allowed}
        check_widths(grid, layout.header, body, may_be_blank, findings)
    rows = grid.rows[body]
    warn_of_totals(grid.columns[min(layout.headers)].take(body), rows, findings)

    checks = {
        name: ColumnFindings(findings, layout.headers[n], grid.columns[n].take(body), rows)
        for name, n in positions.items()
    }
    numbers = {
        column.name: NumberColumn(
            column,
            layout.headers[found[column.name]],
            units.get(found[column.name]),
            checks[column.name],
        )
        for column in present
        if column.numeric
    }
    file_mark = mark_of_file(list(numbers.values()), grid.separator)
    cleaned = {
        column.name: _clean_column(column, checks[column.name], source, numbers, file_mark)
        for column in present
    }
    findings.raise_faults()
    cleaned |= {name: merge_spellings(checks[name]) for name in checks if name not in cleaned}
    in_file_order = sorted(positions, key=positions.__getitem__)
    frame = pd.DataFrame({name: cleaned[name].to_pandas() for name in in_file_order})
    frame.index = pd.Index(rows)

    reading = dict(grid.reading)
    marks = {number.mark for number in numbers.values()}
    if grid.separator and numbers:
        shown = [word for mark, word in MARKS.items() if mark in marks]
        reading["decimal mark"] = " and ".join(shown) or "none needed"
    if header_row:
        reading["header row"] = str(header_row)
    reading["columns"] = ", ".join(
        _describe(name, layout.headers[n], numbers.get(name)) for name, n in found.items()
    )
    reading["rows"] = f"{len(rows):,}"
    # Text keeps its empty rows in the grid, and a workbook only their numbers.
    span = rows[-1] - rows[0] if grid.widths is None else body[-1] - body[0]
    if empty := int(span) + 1 - len(rows):
        dropped.insert(0, f"{empty:,} empty")
    if dropped:
        reading["dropped rows"] = ", ".join(dropped)
    return Table(frame, grid.name, sha256, reading)


def _clean_column(
    column: Column,
    findings: ColumnFindings,
    source: TableSource,
    numbers: dict[str, NumberColumn],
    file_mark: str | None,
) -> Any:
    check_filled(column, findings)
    if column.numeric:
        values = pa.array(numbers[column.name].values(source.decimal, file_mark))
    elif column.kind == "date":
        values = clean_dates(findings, source.date_order)
    elif column.kind == "label":
        values = merge_spellings(findings)
    else:
        values = findings.cells.text
        if not column.unique:
            warn_of_spellings(findings)
    if column.unique:
        check_unique(values, findings)
    return values


def _declared_units(
    source: TableSource,
    positions: dict[str, int],
    headers: dict[int, str],
    findings: Findings,
) -> dict[int, str]:
    """`units` by position; a key is our name for a column, or its header."""
    known = {fold_header(without_sign(text)): n for n, text in headers.items()}
    known |= {fold_header(text): n for n, text in headers.items()}
    known |= {fold_header(name): n for name, n in positions.items()}
    units: dict[int, str] = {}
    for name, unit in source.units.items():
        if fold_header(name) in known:
            units[known[fold_header(name)]] = unit
        else:
            findings.table_fault(f"`units` names no column '{name}'. {suggest(name, positions)}")
    findings.raise_faults()
    return units


def _describe(name: str, header: str, number: NumberColumn | None) -> str:
    words = name if name == header else f"{name} = '{header}'"
    if number and number.unit in UNIT_WORDS:
        return f"{words} in {UNIT_WORDS[number.unit]}"
    return f"{words} with % or bp signs" if number and number.has_signs else words
