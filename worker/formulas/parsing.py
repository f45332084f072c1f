"""From a formula's text to sqlglot's tree. Only the words and signs here reach its parser."""

from functools import lru_cache

from sqlglot import exp
from sqlglot.errors import ParseError, SqlglotError
from sqlglot.parser import Parser
from sqlglot.tokenizer_core import Token, TokenType
from sqlglot.tokens import Tokenizer

from schemas.base import tidy
from schemas.problems import InvalidError, quoted, suggestion

LONGEST, DEEPEST = 2000, 20
# The fewest and the most values that each takes.
FUNCTIONS = {
    "abs": (1, 1), "ln": (1, 1), "power": (2, 2), "least": (2, 50), "greatest": (2, 50),
    "coalesce": (2, 50), "days_between": (2, 2), "years_between": (2, 2),
}  # fmt: skip
_WORDS = "AND BETWEEN CASE ELSE END FALSE IN IS NOT NULL OR THEN TRUE WHEN"
_SIGNS = {"<=": "LTE", ">=": "GTE", "<>": "NEQ", "!=": "NEQ", "==": "EQ"}
_KEYWORDS = {text: TokenType[kind] for text, kind in _SIGNS.items()} | {
    word: TokenType[word] for word in _WORDS.split()
}
_ENDINGS = "IDENTIFIER NUMBER STRING R_PAREN END NULL TRUE FALSE"
_OTHERS = "L_PAREN COMMA DOT PLUS DASH STAR SLASH EQ LT GT VAR"
_OPERANDS = {TokenType[kind] for kind in _ENDINGS.split()}
_ALLOWED = {*_KEYWORDS.values(), *_OPERANDS, *(TokenType[kind] for kind in _OTHERS.split())}
_NESTING = {TokenType.L_PAREN: 1, TokenType.CASE: 1, TokenType.R_PAREN: -1, TokenType.END: -1}
_PREFIXES = TokenType.NOT, TokenType.DASH, TokenType.PLUS
# So that sqlglot takes no function for one of its own.
_OURS = "riskcard_"


class _Tokenizer(Tokenizer):
    """Without SQL's other keywords, a column may be named `time`, `left` or `group`."""

    KEYWORDS = _KEYWORDS
    COMMENTS = []  # noqa: RUF012


def invalid_formula(name: str, at: exp.Expr | int, fault: str, remedy: str = "") -> InvalidError:
    if not isinstance(at, int):
        at = min((node.meta["start"] for node in at.walk() if "start" in node.meta), default=0)
    detail = f"derive.{name}: at position {at + 1}, {fault}. {remedy}"
    return InvalidError("invalid_expression", detail.strip())


@lru_cache(1024)
def parsed(name: str, text: str) -> exp.Expr:
    """The tree is shared, so nobody may change it."""
    if len(text) > LONGEST:
        raise invalid_formula(name, LONGEST, f"it passes the limit of {LONGEST:,} characters")
    try:
        tokens = _Tokenizer().tokenize(text)
    except SqlglotError as error:
        start = max(text.rfind("'"), text.rfind('"'), 0)
        raise invalid_formula(name, start, "a quote is not closed") from error
    if not tokens:
        raise invalid_formula(name, 0, "it is empty", "Write a formula, such as pulse / sbp.")
    if tokens[0].token_type == TokenType.EQ:
        raise invalid_formula(name, tokens[0].start, "it begins with =", "Leave that out.")
    _check_tokens(name, tokens)
    try:
        trees = Parser().parse_into(exp.Condition, tokens, text)
    except ParseError as error:
        line, column = (error.errors[0].get(key) if error.errors else 0 for key in ("line", "col"))
        token = next((one for one in tokens if (one.line, one.col) == (line, column)), tokens[-1])
        fault = f"it cannot be read at {quoted(text[token.start : token.end + 1])}"
        remedy = "Check the brackets, and put a name with spaces in double quotes."
        raise invalid_formula(name, token.start, fault, remedy) from error
    except RecursionError as error:
        raise _too_deep(name, 0) from error
    if not trees or trees[0] is None:
        raise invalid_formula(name, 0, "it is no formula")
    return trees[0]


def _check_tokens(name: str, tokens: list[Token]) -> None:
    """Also marks each word as a function or as a column's name."""
    depth = prefixes = 0
    for before, token, after in zip([None, *tokens], tokens, [*tokens[1:], None], strict=False):
        kind, word = token.token_type, token.text.lower()
        follows_operand = before is not None and before.token_type in _OPERANDS
        is_comment = word == "-" and after and (after.text, after.start) == ("-", token.end + 1)
        if kind == TokenType.VAR and word == "select":
            raise invalid_formula(name, token.start, "a formula can hold no query")
        if kind not in _ALLOWED or is_comment:
            fault = f"{quoted('--' if is_comment else word)} has no meaning in a formula"
            remedy = "Write power(x, 2)." if word == "^" else ""
            raise invalid_formula(name, token.start, fault, remedy)
        if kind == TokenType.VAR and after and after.token_type == TokenType.L_PAREN:
            if word not in FUNCTIONS:
                fault = f"there is no function {quoted(word)}"
                raise invalid_formula(name, token.start, fault, suggestion(word, FUNCTIONS))
            token.text = _OURS + word
        elif kind == TokenType.VAR or (kind == TokenType.END and not follows_operand):
            token.token_type = TokenType.IDENTIFIER
        # sqlglot passes over a stray comma, and tries a bracket after a value in many ways.
        is_stray = kind == TokenType.COMMA and not (follows_operand and after and after.text != ")")
        if is_stray or (kind == TokenType.L_PAREN and follows_operand):
            raise invalid_formula(name, token.start, f"{quoted(word)} is out of place")
        prefixes = prefixes + 1 if kind in _PREFIXES else 0
        if (depth := depth + _NESTING.get(token.token_type, 0)) + prefixes > DEEPEST:
            raise _too_deep(name, token.start)


def _too_deep(name: str, start: int) -> InvalidError:
    fault = f"it is nested more than {DEEPEST} deep"
    return invalid_formula(name, start, fault, "Make a part of it a formula of its own.")


def function_name(node: exp.Expr | None) -> str | None:
    return node.name.removeprefix(_OURS) if isinstance(node, exp.Anonymous) else None


def column_name(node: exp.Column) -> str:
    """R's names have dots, which SQL would take for a table's."""
    return tidy(".".join(part.name for part in node.parts))
