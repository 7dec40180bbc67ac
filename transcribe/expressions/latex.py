"""Users' names and text in LaTeX. Everything is ASCII, and compiles under pdflatex with amsmath alone."""

import re
import unicodedata

from transcribe.expressions.indexed import split_member

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho varsigma"
_SMALL_GREEK = [*_SMALL.split(), "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega"]
_LIKE_LATIN = dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧ", "oABEZHIKMNOPTX", strict=True))
_VARIANTS = {"ϵ": "epsilon", "ε": "varepsilon", "ϑ": "vartheta", "ϕ": "phi", "φ": "varphi", "ϱ": "varrho"}
_GREEK_WORDS = {
    **{chr(ord("α") + k): word for k, word in enumerate(_SMALL_GREEK)},
    **{chr(ord("Α") + k): word.capitalize() for k, word in enumerate(_SMALL_GREEK) if word != "varsigma"},
    **_VARIANTS,
    "µ": "mu",
}
_GREEK = {letter: _LIKE_LATIN.get(letter, f"\\{word}") for letter, word in _GREEK_WORDS.items()}
_SPELT = {command[1:]: command for command in _GREEK.values() if command.startswith("\\")}
_DECORATIONS = {"bar": r"\bar", "hat": r"\hat", "tilde": r"\tilde"}

_SPECIAL = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # or a \\ or \item before would take them
    **{letter: f"\\ensuremath{{{command}}}" for letter, command in _GREEK.items()},
    **{
        "$": r"\char36{}",
        "\\": r"\ensuremath{\backslash}",
        "^": r"\^{}",
        "~": r"\~{}",
        '"': "''",
        "`": "{`}",
    },
    **{"<": r"\ensuremath{<}", ">": r"\ensuremath{>}", "|": r"\ensuremath{|}"},
    **{"≤": r"\ensuremath{\le}", "≥": r"\ensuremath{\ge}", "×": r"\ensuremath{\times}"},
    **{"±": r"\ensuremath{\pm}", "°": r"\ensuremath{^\circ}", "·": r"\ensuremath{\cdot}"},
    **{"–": "--", "—": "---", "−": "--", "‘": "{`}", "’": "'", "“": "``", "”": "''", "€": "EUR", "£": "GBP"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "ł": r"\l{}"},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030c\u0327", "`'^~=u.\"rvc", strict=True)
)


def escape_latex(text: str) -> str:
    """Text that prints as it reads, on one line. A character that pdflatex lacks prints as its code point."""
    return "".join(map(_escape, unicodedata.normalize("NFC", " ".join(text.split()))))


def latex_name(name: str) -> str:
    r"""A name for math mode: `Lambda_h` is \Lambda_{h}, `u1` is u_{1}, and a word is upright."""
    bare, labels = split_member(name)
    if labels:
        return f"{{{latex_name(bare)}}}_{{\\text{{{escape_latex(labels)}}}}}"
    head, *subscripts = name.split("_")
    if not head or not all(subscripts):
        return _word(name)
    if numbered := re.fullmatch(r"(\D+)([0-9]+)", head):
        head, subscripts = numbered[1], [numbered[2], *subscripts]
    elif len(head) > 1 and head[0] in _GREEK and head[1:].isascii():
        head, subscripts = head[0], [head[1:], *subscripts]
    base = _word(head)
    if subscripts and subscripts[-1] in _DECORATIONS:
        base = f"{_DECORATIONS[subscripts.pop()]}{{{base}}}"
    if subscripts and subscripts[-1] == "star":
        base, subscripts = f"{{{base}^{{*}}}}", subscripts[:-1]
    return f"{base}_{{{','.join(map(_word, subscripts))}}}" if subscripts else base


def _word(word: str) -> str:
    if word in _SPELT or word in _GREEK:
        return _SPELT.get(word) or _GREEK[word]
    if re.fullmatch(r"[0-9]*[A-Za-z]?[0-9]*", word):
        return word
    if word.isascii() and word.isalnum():
        return f"\\mathrm{{{word}}}"
    return f"\\text{{{escape_latex(word)}}}"


def _escape(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isascii() and character.isprintable():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if marks and letter.isascii() and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    plainer = unicodedata.normalize("NFKC", character)
    return escape_latex(plainer) if plainer != character else f"{{[}}U+{ord(character):04X}{{]}}"
