"""A user's text as LaTeX that needs no package, and that any engine takes."""

import unicodedata

_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",
    "*": "{*}",
}

# These go by their names in Unicode, since many of them look alike.
_IN_TEXT = {
    "DAGGER": r"\dag{}",
    "EN DASH": "--",
    "EM DASH": "---",
    "HORIZONTAL ELLIPSIS": r"\dots{}",
    "LEFT SINGLE QUOTATION MARK": "`",
    "RIGHT SINGLE QUOTATION MARK": "'",
    "LEFT DOUBLE QUOTATION MARK": "``",
    "RIGHT DOUBLE QUOTATION MARK": "''",
    "LATIN SMALL LETTER SHARP S": r"\ss{}",
    "LATIN SMALL LETTER AE": r"\ae{}",
    "LATIN CAPITAL LETTER AE": r"\AE{}",
    "LATIN SMALL LETTER O WITH STROKE": r"\o{}",
    "LATIN CAPITAL LETTER O WITH STROKE": r"\O{}",
    "LATIN SMALL LETTER L WITH STROKE": r"\l{}",
    "LATIN CAPITAL LETTER L WITH STROKE": r"\L{}",
}
_IN_MATH = {
    "LESS-THAN OR EQUAL TO": r"\leq",
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "NOT EQUAL TO": r"\neq",
    "ALMOST EQUAL TO": r"\approx",
    "MUCH LESS-THAN": r"\ll",
    "MUCH GREATER-THAN": r"\gg",
    "MINUS SIGN": "-",
    "PLUS-MINUS SIGN": r"\pm",
    "MULTIPLICATION SIGN": r"\times",
    "DIVISION SIGN": r"\div",
    "MIDDLE DOT": r"\cdot",
    "DEGREE SIGN": r"^\circ",
    "INFINITY": r"\infty",
    "SQUARE ROOT": r"\surd",
    "ELEMENT OF": r"\in",
    "RIGHTWARDS ARROW": r"\to",
    "LEFTWARDS ARROW": r"\gets",
    "SCRIPT SMALL L": r"\ell",
    "GREEK SMALL LETTER LAMDA": r"\lambda",
    "GREEK CAPITAL LETTER LAMDA": r"\Lambda",
    "GREEK SMALL LETTER FINAL SIGMA": r"\varsigma",
}
_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Xi Pi Sigma Upsilon Phi Psi Omega"
_IN_MATH |= {f"GREEK SMALL LETTER {name.upper()}": f"\\{name}" for name in _SMALL_GREEK.split()}
_IN_MATH |= {f"GREEK CAPITAL LETTER {name.upper()}": f"\\{name}" for name in _CAPITAL_GREEK.split()}

# TeX has no names for the Greek letters that look like Latin ones.
_LIKE_LATIN = {"ALPHA": "A", "BETA": "B", "EPSILON": "E", "ZETA": "Z", "ETA": "H", "IOTA": "I"}
_LIKE_LATIN |= {"KAPPA": "K", "MU": "M", "NU": "N", "OMICRON": "O", "RHO": "P", "TAU": "T"}
_LIKE_LATIN |= {"CHI": "X"}
_IN_TEXT |= {f"GREEK CAPITAL LETTER {name}": latin for name, latin in _LIKE_LATIN.items()}
_IN_TEXT["GREEK SMALL LETTER OMICRON"] = "o"

_ACCENTS = {
    "COMBINING GRAVE ACCENT": "`",
    "COMBINING ACUTE ACCENT": "'",
    "COMBINING CIRCUMFLEX ACCENT": "^",
    "COMBINING TILDE": "~",
    "COMBINING MACRON": "=",
    "COMBINING BREVE": "u",
    "COMBINING DOT ABOVE": ".",
    "COMBINING DIAERESIS": '"',
    "COMBINING RING ABOVE": "r",
    "COMBINING DOUBLE ACUTE ACCENT": "H",
    "COMBINING CARON": "v",
    "COMBINING CEDILLA": "c",
}


def as_latex(text: str) -> str:
    """The text as LaTeX. A character that it cannot set shows its code point: [U+4E2D]."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    name = unicodedata.name(character, "")
    if not character.isprintable():
        return " "
    if character.isascii():
        return _ESCAPES.get(character, character)
    if name in _IN_TEXT:
        return _IN_TEXT[name]
    if name in _IN_MATH:
        return f"${_IN_MATH[name]}$"

    # It may be a letter with an accent, a raised digit, or another form of a plainer character.
    plain = unicodedata.normalize("NFKD", character)
    accent = _ACCENTS.get(unicodedata.name(plain[-1], ""))
    if accent and len(plain) == 2 and plain[0].isascii():
        return f"\\{accent}{{{plain[0]}}}"
    if plain.isalnum() and plain.isascii() and name.startswith(("SUPERSCRIPT", "SUBSCRIPT")):
        return f"${{}}{'^' if name.startswith('SUPER') else '_'}{plain}$"
    if len(plain) == 1 and plain != character:
        return _character(plain)
    return f"{{[}}U+{ord(character):04X}]"
