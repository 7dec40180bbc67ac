"""From a file, a built-in name or a mapping to a Problem."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from transcribe.errors import InputError, Place
from transcribe.problem.building.build import build_problem
from transcribe.problem.problem import Problem
from transcribe.problem.reading.catalog import builtin_files
from transcribe.problem.reading.document import Document, merge, read_layer, relative_path
from transcribe.problem.reading.yaml_reader import read_yaml
from transcribe.text.decoding import decode, read_bytes, similar_file
from transcribe.text.suggestions import did_you_mean, quoted

MAX_FILE_BYTES = 5_000_000
MAX_EXTENDS = 50


def load(
    source: str | os.PathLike[str] | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Problem:
    """Read a problem from a YAML file, a built-in name, or a mapping with the keys of a file.

    `changes` are merged in last, as by `Problem.with_changes`. Bad input raises InputError.
    """
    return build_problem(read_document(source), changes or {})


def read_document(source: str | os.PathLike[str] | Mapping[str, Any]) -> Document:
    """The source merged over all that it extends."""
    chain: list[Path] = []
    if isinstance(source, Mapping):
        layers = [read_layer(source, Place("the mapping"), Path())]
    elif isinstance(source, str | os.PathLike):
        chain.append(_locate(os.fspath(source)))
        layers = [_read_file(chain[0])]
    else:
        raise InputError(f"expected a path, a built-in name or a mapping, got {type(source).__name__}")

    while (extended := layers[-1].data.get("extends")) is not None:
        chain.append(_locate_extended(extended, layers[-1], chain))
        layers.append(_read_file(chain[-1]))

    document = Document()
    for layer in reversed(layers):
        document = merge(document, layer)
    data = {key: value for key, value in document.data.items() if key != "extends"}
    data["name"] = layers[0].data.get("name") or (chain[0].stem if chain else "problem")
    return Document(data, document.places)


def _read_file(path: Path) -> Document:
    file = str(path)
    data = read_yaml(decode(read_bytes(path, MAX_FILE_BYTES), file), file)
    return read_layer(data, Place(file), path.parent)


def _locate(source: str) -> Path:
    """A file of that name wins over a built-in; a folder, such as that of a run's results, does not."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    if _is_file(path):
        return path
    if source in builtin_files():
        return builtin_files()[source]
    if os.path.exists(path):  # noqa: PTH110
        return path
    raise InputError("no such file or built-in name", _remedy_for_missing(path), Place(source[:500]))


def _locate_extended(written: str, layer: Document, chain: list[Path]) -> Path:
    """A built-in name means the built-in, so that what a file extends does not depend on its neighbours."""
    path = builtin_files().get(written) or relative_path(written, chain[-1].parent if chain else Path())
    if not _is_file(path):
        layer.fail("extends", f"no such file or built-in name: {quoted(written)}", _remedy_for_missing(path))
    if any(path.samefile(earlier) for earlier in chain):
        cycle = " -> ".join(step.name for step in [*chain, path])
        layer.fail("extends", f"a cycle of files: {cycle}", "Remove one of these `extends`.")
    if len(chain) > MAX_EXTENDS:
        layer.fail("extends", f"more than the limit of {MAX_EXTENDS} files extend each other")
    return path


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises for a name that is too long)


def _remedy_for_missing(path: Path) -> str:
    question = did_you_mean(path.stem, builtin_files())
    if path.suffix or _is_file(path.parent / f"{path.name}.yaml"):
        question = similar_file(path) or question
    return question or "`transcribe list` shows the built-in names."
