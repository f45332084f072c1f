"""Writes today's store with the clinical preset, so that it holds what format 2 added."""

from unittest.mock import patch

from tests.harness.tables import awkward_table
from tests.promises import write_store


def clinical_table(rows):
    text, request = awkward_table(rows=rows)
    levels = ['O\'Neil "x"', "=1+1", "Größe", "<b>&amp;", "a|b*"]
    next(iter(request["columns"].values()))["order"] = levels
    return text, request | {"preset": "clinical"}


if __name__ == "__main__":
    with patch.object(write_store, "awkward_table", clinical_table):
        write_store.main()
