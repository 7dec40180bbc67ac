"""The commands about problem files themselves: list, show, init and schema."""

from importlib.resources import files
from pathlib import Path

import click

from transcribe.cli.common import emit, json_option, load_problem, set_option
from transcribe.cli.folder import out_option_without_workbook
from transcribe.cli.spelling import print_document, quoted
from transcribe.errors import InputError, Place
from transcribe.files import json_text, write_atomically
from transcribe.problem.load import load
from transcribe.problem.reading.catalog import builtin_files
from transcribe.problem.reading.schema import json_schema
from transcribe.problem.reading.yaml_writer import to_yaml


@click.command()
@json_option
def list_command(as_json: bool) -> None:
    """List the built-in models and scenarios. Each name can stand for FILE, or after `extends`."""
    catalog: dict[str, list[dict[str, str]]] = {"models": [], "scenarios": []}
    for name, path in builtin_files().items():
        catalog[path.parent.name].append({"name": name, "title": load(path).title})
    emit(catalog, as_json, None)
    if not as_json:
        from transcribe.output.terminal import console as terminal

        for kind, entries in catalog.items():
            terminal.heading(kind.capitalize())
            terminal.table(["", ""], [(entry["name"], entry["title"]) for entry in entries], align="ll")


@click.command()
@click.argument("file")
@set_option
@out_option_without_workbook
@json_option
def show_command(file: str, settings: tuple[str, ...], out: Path | None, as_json: bool) -> None:
    """Print FILE merged with all that it extends, as YAML that stands alone."""
    data = load_problem(file, settings).to_dict()
    text = to_yaml(data)
    if out:
        _write_new(out / "merged.yaml", text, unless_same=True)
    emit(data, as_json, None)
    if not as_json:
        print_document(text)


@click.command()
@click.argument("file", type=click.Path(path_type=Path), default="problem.yaml")
@json_option
def init_command(file: Path, as_json: bool) -> None:
    """Write a small commented problem to FILE (problem.yaml by default). Never overwrites."""
    _write_new(file, files("transcribe.problem").joinpath("starter.yaml").read_text(encoding="utf-8"))
    emit({"file": str(file)}, as_json, None)
    if not as_json:
        click.echo(f"Wrote {file}. Next: transcribe solve {quoted(str(file))}")


@click.command()
@click.option("--json", "as_json", is_flag=True, hidden=True)
def schema_command(as_json: bool) -> None:
    """Print the JSON Schema of problem files, with which an editor completes and checks keys."""
    click.echo(json_text(json_schema()), nl=False)


def _write_new(path: Path, text: str, unless_same: bool = False) -> None:
    """A YAML file that is already there may be the user's own work."""
    try:
        is_taken = path.is_symlink() or path.exists()
        if is_taken and unless_same and path.read_bytes() == text.encode():
            return
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror})", "Choose another name.", Place(str(path))
        ) from None
    if is_taken:
        raise InputError("already exists", "Remove it, or choose another place.", Place(str(path)))
    write_atomically(path, text)
