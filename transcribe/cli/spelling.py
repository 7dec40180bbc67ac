"""Text that survives the user's console and shell."""

import codecs
import os
import re
import shlex
import sys
import unicodedata

_SIGNS = {
    **dict.fromkeys("−‐‑‒–—─", "-"),
    **dict.fromkeys("×·⋅∙∗", "*"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    **{"∂": "d", "∫": "integral", "∑": "sum", "√": "sqrt", "∞": "inf", "±": "+/-", "⁄": "/"},
    **{"≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "→": "->", "⁺": "^+", "⁻": "^-", "²": "^2", "³": "^3"},
}
_GREEK_LETTER = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")


def spell_out_missing_letters() -> None:
    """Where a stream's encoding lacks a character, print lambda_S for λ_S.

    On Windows, output that is piped or redirected has a code page such as cp1252, with no Greek.
    """
    codecs.register_error("spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="spell-out")


def print_document(text: str) -> None:
    """Print YAML or LaTeX. Into a file it goes as UTF-8 whatever the code page, to be read back exactly."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(text)
    else:
        print(end="", flush=True)  # erases the status line, which bytes would bypass
        sys.stdout.buffer.write(text.encode())
    sys.stdout.flush()


def quoted(argument: str) -> str:
    """For a command in a hint. Double quotes work in sh, PowerShell and cmd.exe, and single ones do not."""
    if os.name != "nt" and re.search(r'[$`"\\!]', argument):
        return shlex.quote(argument)
    return argument if re.fullmatch(r"[\w./:\\-]+", argument) else f'"{argument}"'


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    if character.isascii() or character in _SIGNS:
        return _SIGNS.get(character, character)
    if unicodedata.combining(character):
        return ""
    if (parts := unicodedata.normalize("NFKD", character)) != character:
        return "".join(map(_in_ascii, parts))
    if letter := _GREEK_LETTER.fullmatch(unicodedata.name(character, "")):
        name = letter[2].replace("LAMDA", "LAMBDA")  # Unicode's own spelling
        return name.lower() if letter[1] == "SMALL" else name.capitalize()
    return character.encode("ascii", "backslashreplace").decode()
