"""Numbers as people write them: either decimal mark, thousands separators, % and currency."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from schemas.base import LARGEST_NUMBER
from schemas.problems import InvalidError, quoted
from solver.arrays import Flags, Floats

Mark = Literal["point", "comma"]

_SPACES = " '\u2019\u00a0\u202f\u2009"
_AFFIX = r"^[-+]?([$€£¥])|([%$€£¥])$"


def _pattern(mark: str, grouping: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{grouping}{_SPACES}][0-9]{{3}})+"
    indian = rf"[1-9][0-9]?(?:[{grouping}][0-9]{{2}})+[{grouping}][0-9]{{3}}"
    digits = rf"(?:{grouped}|{indian}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return rf"^[+-]?(?:{digits})(?:[eE][+-]?[0-9]+)?$"


def _parsed(text: pl.Expr, mark: str, grouping: str) -> pl.Expr:
    bare = text.str.replace_all(f"[{grouping}{_SPACES}]", "").str.replace(mark, ".", literal=True)
    number = bare.cast(pl.Float64, strict=False)
    is_number = text.str.contains(_pattern(mark, grouping)) & (number.abs() <= LARGEST_NUMBER)
    return pl.when(is_number).then(number)


_SIGNED = pl.col("text").str.replace("^[\u2212\u2013]", "-")
_BARE = _SIGNED.str.replace(r"^([-+]?)[$€£¥]\s*", "${1}").str.replace(r"\s*[%$€£¥]$", "")
_READINGS = (
    _parsed(_BARE, ".", ",").alias("point"),
    _parsed(_BARE, ",", ".").alias("comma"),
    pl.coalesce(_SIGNED.str.extract(_AFFIX, 1), _SIGNED.str.extract(_AFFIX, 2)).alias("affix"),
)


@dataclass(frozen=True)
class Spellings:
    """A column's distinct texts, read with each decimal mark. NaN where that gives no number."""

    texts: pl.Series
    point: Floats
    comma: Floats
    affix: str | None

    @classmethod
    def of(cls, texts: pl.Series) -> "Spellings":
        read = texts.to_frame("text").select(_READINGS)
        point, comma = (read[mark].to_numpy().copy() for mark in ("point", "comma"))
        affixes = read["affix"].filter(~(np.isnan(point) & np.isnan(comma))).unique().to_list()
        signs = [affix for affix in affixes if affix]
        # `12%` beside a bare 0.12, or dollars beside euros, are not on one scale.
        if len(signs) > 1 or (signs == ["%"] and len(affixes) > 1):
            has_affix = read["affix"].is_not_null().to_numpy()
            point[has_affix], comma[has_affix], signs = np.nan, np.nan, []
        return cls(texts, point, comma, signs[0] if signs else None)

    def is_number(self) -> Flags:
        return ~(np.isnan(self.point) & np.isnan(self.comma))

    def marks(self) -> set[Mark]:
        """The decimal marks that some cell can only be read with."""
        only: dict[Mark, Flags] = {"point": np.isnan(self.comma), "comma": np.isnan(self.point)}
        return {mark for mark, lacking in only.items() if (lacking & self.is_number()).any()}

    def numbers(self, mark: Mark, strict: bool) -> Floats:
        """Unless `strict`, a cell that only the other mark can read is read with that."""
        own, other = (self.point, self.comma) if mark == "point" else (self.comma, self.point)
        return own if strict else np.where(np.isnan(own), other, own)

    def doubtful(self) -> list[str]:
        """Cells such as 1,234 that each mark reads differently."""
        differ = np.abs(self.point - self.comma) > 0
        return self.texts.filter(differ).to_list()


def settle_mark(name: str, spellings: Spellings, in_file: set[Mark], separator: str | None) -> Mark:
    """The decimal mark of a numeric column: by its own cells, the file's, or the file's kind."""
    own, doubtful = spellings.marks(), spellings.doubtful()
    if not doubtful:
        return "comma" if own == {"comma"} else "point"
    has_commas = any("," in text for text in doubtful)
    # Sheets and JSON write their true numbers with a point, whatever their text cells do.
    may_be_native = separator is None and any("." in text for text in doubtful)
    if len(own) == 1 and not (may_be_native and own == {"comma"}):
        return next(iter(own))
    if not own:
        if may_be_native and not has_commas:
            return "point"
        if len(in_file) == 1 and separator is not None:
            return next(iter(in_file))
        if not in_file and (separator == "," or (separator != ";" and not has_commas)):
            return "point"
    raise InvalidError(
        "ambiguous_number",
        f"{quoted(doubtful[0])} in column {quoted(name)} may hold a decimal mark or a thousands "
        "separator. Set decimal=point or decimal=comma.",
    )
