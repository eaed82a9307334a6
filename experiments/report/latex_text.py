"""A user's text as LaTeX that needs no package, and that any engine takes."""

import re

from pylatexenc.latexencode import (
    RULE_DICT,
    UnicodeToLatexConversionRule,
    UnicodeToLatexEncoder,
    get_builtin_uni2latex_dict,
)

# After the end of a table's row, [ and * would be read as its arguments. The others would come out
# as other signs in LaTeX's default font.
_OWN_ESCAPES = {
    "[": "{[}",
    "*": "{*}",
    "|": r"\textbar",
    "<": r"\textless",
    ">": r"\textgreater",
    '"': r"\texttt{\char34}",
}

# For many other characters, such as Cyrillic ones, pylatexenc gives commands that need a package.
_IN_PLAIN_LATEX = re.compile(
    "(?![«»ÐðÞþĄąĐđĘęĮįŉŊŋŲų])"
    "[ -\u017f"  # Latin letters and signs.
    "\u0391-\u03c9"  # Greek letters.
    "\u2013\u2014\u2018\u2019\u201c\u201d†‡…€"
    "\u2070-\u209c\u2113←→∈\u2212√∞≈≠≤≥≪≫]"
)


def _code_point(character: str) -> str:
    return f"{{[}}U+{ord(character):04X}]"


_ESCAPES = {
    code: latex
    for code, latex in get_builtin_uni2latex_dict().items()
    if _IN_PLAIN_LATEX.match(chr(code))
} | {ord(character): latex for character, latex in _OWN_ESCAPES.items()}

_ENCODER = UnicodeToLatexEncoder(
    conversion_rules=[UnicodeToLatexConversionRule(RULE_DICT, _ESCAPES)],
    replacement_latex_protection="braces-after-macro",
    unknown_char_policy=_code_point,
    unknown_char_warning=False,
)


def as_latex(text: str) -> str:
    """Escape text for LaTeX. A character that plain LaTeX lacks is shown as in [U+4E2D]."""
    return _ENCODER.unicode_to_latex("".join(each if each.isprintable() else " " for each in text))
