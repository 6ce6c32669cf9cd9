import pandas as pd
import pytest

from distmc.errors import InputError
from distmc.inputs.reader import Reader
from distmc.inputs.source import TableSource
from distmc.inputs.table import Column

BOOK = (
    Column("id", "id", aliases=("number", "name"), unique=True),
    Column("pd", "fraction"),
    Column("exposure", "number", aliases=("ead",), minimum=0),
    Column("lgd", "fraction", required=False),
    Column("sector", "label", required=False),
)


def pytest_collection_modifyitems(config, items):
    """A warning that a test here does not expect fails it."""
    for item in items:
        if item.path.parent.name == "inputs":
            item.add_marker(pytest.mark.filterwarnings("error::distmc.errors.DistmcWarning"))


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text, bytes or a data frame as the table `book`."""
    folder = tmp_path_factory.mktemp("tables")

    def read(content, wanted=BOOK, **options):
        frames = {}
        if isinstance(content, pd.DataFrame):
            frames["book"] = content
        else:
            (folder / "book").write_bytes(content.encode() if isinstance(content, str) else content)
        return Reader(folder, frames).table(TableSource(file="book", **options), wanted)

    return read


@pytest.fixture(scope="session")
def refusal(read):
    """The message with which `read` refuses."""

    def refusal(*arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        return str(caught.value)

    return refusal
