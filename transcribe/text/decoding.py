"""From a file's bytes to text, for problem files and tables alike."""

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from transcribe.errors import InputError, Place
from transcribe.text.suggestions import did_you_mean

_MARKS = (  # UTF-32's mark starts with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")
# Nearly any bytes decode as Windows-1252, so look for signs that they are something else.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]"  # bytes that it lacks
    rb"|[\xc2\xc3\xce][\x80-\xbf]|\xe2[\x80\x88][\x80-\xbf]"  # accents, Greek or signs in UTF-8
    rb"|([\x80-\x9f\xa1-\xff])(?!\1)[\x80-\x9f\xa1-\xff]{3}"  # a word in another script
)
_SAVE_AS_UTF8 = "Save it as plain text in UTF-8."


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file or a pipe, of at most `limit` bytes."""
    place = Place(str(path))
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise IsADirectoryError(0, "it is a folder")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("no such file", similar_file(path) or "Check the path.", place) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({reason})", "Give the path of a readable file.", place) from None
    if len(content) > limit:
        raise InputError(f"is larger than the limit of {limit / 1e6:g} MB", "Is it the right file?", place)
    return content


def similar_file(path: Path) -> str:
    """A question that offers a file of nearly this name in the same folder, or nothing."""
    try:
        return did_you_mean(path.name, map(str, os.listdir(path.parent)))  # noqa: PTH208
    except (OSError, ValueError):
        return ""


def decode(content: bytes, file: str) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, as tidy text."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _NOT_WESTERN.search(content):
            place = Place(file, content.count(b"\n", 0, error.start) + 1)
            cause = "is not all in one of the encodings UTF-8, UTF-16 and Windows-1252"
            raise InputError(cause, _SAVE_AS_UTF8, place) from None
        text = content.decode("cp1252")
    text = tidy(text).rstrip("\x1a\x00")
    if text.startswith("```"):  # pasted from Markdown
        text = re.sub(r"(?m)^```\w* *$", "", text)
    if control := _CONTROL.search(text):
        place = Place(file, text.count("\n", 0, control.start()) + 1)
        raise InputError(f"holds the control character {control.group()!r}", _SAVE_AS_UTF8, place)
    return text


def tidy(text: str) -> str:
    """One kind of line end, one kind of space, one spelling of each accent, and nothing invisible."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", _SPACES.sub(" ", text)))


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with every Latin letter and digit.
    head = content[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
