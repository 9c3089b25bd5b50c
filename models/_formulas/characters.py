"""One spelling for the characters and names that people write in several ways."""

import re
import unicodedata

#: The indices of an element, as in a[0, 1].
INDICES = re.compile(r"\[ *[0-9]+(?: *, *[0-9]+)* *\]")
_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2219\u2217\u2022\u2062", "*")
    | dict.fromkeys("\u00f7\u2215\u2044", "/")
    | dict.fromkeys("\u2018\u2019\u2032\u00b4", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u02c6", "^")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff", "")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
_MOST_QUOTED = 40


def plain(text: str) -> str:
    """Replace typeset signs, quotes and spaces by the ones on a keyboard."""
    return text.translate(_PLAIN)


def folded(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def quoted(text: object) -> str:
    """A user's text as it may stand in a one-line message."""
    shown = text if isinstance(text, str) else repr(text)
    return repr(shown if len(shown) <= _MOST_QUOTED else shown[:_MOST_QUOTED] + "…")


def spaced_indices(name: str) -> str:
    """a[0,1] as sympy writes it: a[0, 1]."""
    return INDICES.sub(lambda found: found[0].replace(" ", "").replace(",", ", "), name)
