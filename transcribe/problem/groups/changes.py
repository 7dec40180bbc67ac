"""What a document says of groups before it is expanded."""

from contextlib import suppress
from dataclasses import replace

from transcribe.errors import InputError
from transcribe.problem.building.timeline import read_calendar
from transcribe.problem.groups.expansion import Expansion
from transcribe.problem.groups.structure import Structure
from transcribe.problem.reading.document import Document
from transcribe.problem.reading.keys import NAMED_SECTIONS


def has_groups(document: Document) -> bool:
    """Also true where `over` or a member stands without dimensions, so that the expansion says so."""
    return bool(document.section("dimensions")) or any(
        document.owner(section, name) or (isinstance(entry, dict) and "over" in entry)
        for section in (*NAMED_SECTIONS, "dynamics", "constraints", "events")
        for name, entry in document.section(section).items()
    )


def keeping_groups(before: Document, after: Document, known: Expansion | None) -> Document:
    """`--set size=1` means all its members, even where only its old expression gave it dimensions."""
    changed = [
        (section, name, entry)
        for section in ("parameters", "definitions")
        for name, entry in after.section(section).items()
        if isinstance(old := before.section(section).get(name, {}).get("value"), str)
        if entry.get("value") != old and "over" not in entry
    ]
    if not (changed and before.section("dimensions")):
        return after
    data = dict(after.data)
    with suppress(InputError):  # the build says what is wrong, unless the changes have mended it
        structure = known.structure if known else Structure(before, read_calendar(before), {})
        for section, name, entry in changed:
            value, over = entry.get("value"), structure.indexer.shapes.get(name, ())
            is_free = isinstance(value, str) and structure.indexer.free_as_written(structure.parsed(value))
            if over and not is_free and "over" not in before.section(section)[name]:
                data[section] = {**data[section], name: {**entry, "over": list(over)}}
    return replace(after, data=data)
