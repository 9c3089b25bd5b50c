"""Text on its way out: to a console of any encoding, to Markdown, and to TeX."""

import codecs
import re
import sys
import unicodedata

#: The `errors` of a stream that spells out what it cannot encode.
SPELL_OUT = "bifur-spell-out"
_SPELLINGS = {
    "∞": "inf", "→": "->", "−": "-", "–": "-", "—": "-", "±": "+/-", "×": "x", "≤": "<=",
    "≥": ">=", "≈": "~", "≠": "!=", "·": "*", "²": "^2", "³": "^3", "‘": "'", "’": "'", "√": "sqrt",
}  # fmt: skip
_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
_SYMBOL = re.compile(
    rf"({_GREEK}|lamda|[A-Za-zΑ-Ωα-ω])(\d+|(?:_[A-Za-z0-9]+)+|\[\d+(?:, ?\d+)*\])?", re.ASCII
)
_IN_TEX = {
    "\\": r"\backslash", "^": r"\wedge", "~": r"\sim", "<": r"\lt", ">": r"\gt", "`": r"\prime",
    "$": r"\$", "%": r"\%", "&": r"\&", "#": r"\#", "_": r"\_", "{": r"\{", "}": r"\}",
}  # fmt: skip


def printable(text: str) -> str:
    """`text`, with whatever standard output cannot encode spelt out: ∞ as inf, and μ as mu."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text if text.isascii() else text.encode(encoding, SPELL_OUT).decode(encoding)


def _spelt(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    plain = unicodedata.normalize("NFKD", character)
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(plain[0], "")):
        name = greek[2].lower().replace("lamda", "lambda")
        return name.title() if greek[1] == "CAPITAL" else name
    return plain.encode("ascii", "ignore").decode() or ascii(character)[1:-1]


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def markdown_text(text: str) -> str:
    """Users' text on one line, with nothing that Markdown, HTML or MathJax would act on."""
    inert = re.sub(r"[&<>\\`*_\[\]|~#]", lambda found: f"&#{ord(found[0])};", text)
    # MathJax reads the finished page, and pairs dollars only within one element.
    return " ".join(inert.replace("$", "<span>&#36;</span>").split())


def as_mathematics(name: str) -> str | None:
    """TeX for a name such as K, beta, h2 or N_I. None for a word, or for any other text."""
    found = _SYMBOL.fullmatch(name)
    if not found:
        return None
    indices = ",".join(map(_letter, re.findall(r"[A-Za-z0-9]+", found[2] or "")))
    return _letter(found[1]) + (f"_{{{indices}}}" if indices else "")


def tex_name(name: str) -> str:
    """Any name for use in a formula. Markup in it is shown, and never obeyed."""
    pieces = re.findall(r"[^\W_]+|.", name)
    shown = (_IN_TEX[each] + " " if each in _IN_TEX else rf"\text{{{each}}}" for each in pieces)
    return as_mathematics(name) or "{" + "".join(shown) + "}"


def _letter(word: str) -> str:
    word = "lambda" if word == "lamda" else word
    if re.fullmatch(_GREEK, word):
        return "\\" + word
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
