"""Keeps users' names and levels from acting on the text around them."""

import re
import unicodedata

# Hebrew, Arabic and the other scripts that are written from right to left.
_LETTER = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff]"
_RIGHT_TO_LEFT = re.compile(f"{_LETTER}+(?:[ _\u200c\u200d]+{_LETTER}+)*")
_DIRECTION_CONTROLS = re.compile("[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")


def visible(text: str) -> str:
    """Control characters spelled out, so that a name cannot drive a terminal."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cf") else character
        for character in text
    )


def isolated(text: str) -> str:
    """Each run of right-to-left words set apart, or `60 < NAME <= 75` would show out of order."""
    text = _DIRECTION_CONTROLS.sub(lambda control: visible(control[0]), text)
    return _RIGHT_TO_LEFT.sub("\u2067\\g<0>\u2069", text)


def printable(text: str) -> str:
    return isolated(visible(text))
