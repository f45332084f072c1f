"""How a delimited file parts and quotes its cells, and its records as Python's csv reads them."""

import csv
import io
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from schemas.problems import InvalidError

_BUFFERED_CHARACTERS = 2**16


@dataclass(frozen=True)
class Dialect:
    separator: str
    quote: str | None
    escape: str | None = None

    def records(self, text: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
        """Each record with the line that it starts on."""
        # A StringIO takes four bytes a character, so it gets a part at a time.
        parts = map(io.StringIO, blocks_of(text, _BUFFERED_CHARACTERS))
        reader = csv.reader(
            itertools.chain.from_iterable(parts),
            delimiter=self.separator,
            quotechar=self.quote,
            quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
            escapechar=self.escape,
            skipinitialspace=True,
            strict=strict,
        )
        line = 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise InvalidError(
                "unbalanced_quote",
                f"Line {line} opens a quote that is not closed before the next separator. "
                "Mend the line, or set quote=none to read quotes as plain text.",
            ) from error


def blocks_of(text: str, size: int, quote: str | None = None) -> Iterator[str]:
    """Runs of whole lines of about `size` characters, none of which ends between two `quote`s."""
    start = 0
    while start < len(text):
        stop = _past(text, "\n", start + size)
        is_open = quote and text.count(quote, start, stop) % 2
        while quote and is_open and stop < len(text):
            before, stop = stop, _past(text, "\n", _past(text, quote, stop))
            is_open = text.count(quote, before, stop) % 2 == 0
        yield text[start:stop]
        start = stop


def _past(text: str, sign: str, start: int) -> int:
    return text.find(sign, start) + 1 or len(text)
