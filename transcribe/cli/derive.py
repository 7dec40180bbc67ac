"""`transcribe derive`."""

from pathlib import Path

import click

from transcribe.cli.common import emit, json_option, load_problem, say_written, set_option
from transcribe.cli.folder import out_option_without_workbook
from transcribe.cli.spelling import print_document
from transcribe.derivation.checking.check import check_derivation
from transcribe.derivation.derive import derive
from transcribe.files import write_atomically
from transcribe.output.derivation import derivation_latex, derivation_text, print_check, print_derivation


@click.command("derive")
@click.argument("file")
@click.option("--latex", is_flag=True, help="Print a LaTeX document in place of the text.")
@click.option("--check", metavar="FILE", help="Check the adjoints and control laws in this YAML file.")
@set_option
@out_option_without_workbook
@json_option
def derive_command(
    *, file: str, latex: bool, check: str | None, settings: tuple[str, ...], out: Path | None, as_json: bool
) -> int:
    """Print the Hamiltonian, adjoint system, transversality conditions and control laws of FILE.

    With --check, say which of your own formulas differ from these, and by what term; any that does
    makes the exit status 1.
    """
    if latex and (as_json or check):
        raise click.UsageError(f"--latex does not go with {'--json' if as_json else '--check'}.")
    problem = load_problem(file, settings)
    if check is not None:
        verdict = check_derivation(problem, check)
        emit(verdict.to_dict(), as_json, out, "check.json")
        if not as_json:
            print_check(verdict)
        return 0 if verdict.agree else 1

    derivation = derive(problem)
    if out:
        write_atomically(out / "derivation.txt", derivation_text(derivation))
        write_atomically(out / "derivation.tex", derivation_latex(derivation))
    emit(derivation.to_dict(), as_json, out, "derivation.json")
    if latex:
        print_document(derivation_latex(derivation))
    elif not as_json:
        print_derivation(derivation)
        if out:
            say_written(["derivation.txt", "derivation.tex"], out, "derivation.json")
    return 0
