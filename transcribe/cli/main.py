"""The `transcribe` command. A subcommand's module loads only when it runs, so that --help is instant."""

import json
import os
import sys
from difflib import get_close_matches
from importlib import import_module
from typing import Any, NoReturn

import click

from transcribe.cli.spelling import spell_out_missing_letters
from transcribe.errors import InputError, SolveError
from transcribe.interrupts import interruptible
from transcribe.progress import shown_on_terminal
from transcribe.version import __version__

# name: (module in this package, summary). The module defines `<name>_command`.
_COMMANDS = {
    "solve": ("solve", "Find the optimum, and verify it."),
    "compare": ("compare", "Solve by the direct and the indirect method, side by side."),
    "derive": ("derive", "Print the Hamiltonian, adjoint system and control laws."),
    "simulate": ("simulate", "Run the model under given controls."),
    "analyze": ("analyze", "R0, equilibria, stability, sensitivity and bifurcation."),
    "fit": ("fit", "Estimate parameters from observations."),
    "strategies": ("strategies", "Optimise every combination of controls, and rank them."),
    "icer": ("icer", "Rank a table of costs and effects."),
    "scan": ("scan", "Follow the optimum along a budget or a parameter."),
    "marginal": ("marginal", "Marginal benefits and costs, and the optimum's sensitivities."),
    "uncertainty": ("uncertainty", "Carry the parameters' distributions through to the optimum."),
    "report": ("report", "Write one self-contained HTML report."),
    "export": ("export", "Write the collocation NLP as an AMPL .nl file."),
    "list": ("catalog", "List the built-in models and scenarios."),
    "show": ("catalog", "Print a problem, fully merged."),
    "init": ("catalog", "Write a commented starter file."),
    "schema": ("catalog", "Print the JSON Schema of problem files."),
}
_NOT_SOLVED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return getattr(import_module(f"transcribe.cli.{_COMMANDS[cmd_name][0]}"), f"{cmd_name}_command")

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in _COMMANDS and (nearest := get_close_matches(args[0], _COMMANDS, n=1)):
            ctx.fail(f"No such command {args[0]!r}. Did you mean {nearest[0]!r}?")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="transcribe")
def _transcribe() -> None:
    """Optimal control from one YAML file. Try: transcribe compare kenya-budget"""


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run a command, and turn each kind of failure into a message and an exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    # The matrices are small: BLAS threads only cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    spell_out_missing_letters()

    def fail(code: int, status: str, message: str, **details: Any) -> NoReturn:
        if code == _BAD_INPUT and any(argument.startswith("'") for argument in arguments):
            message += " Use double quotes: cmd.exe takes single ones for part of the text."
        if "--json" in arguments:
            click.echo(json.dumps({**details, "status": status, "message": message}, indent=2))
        click.echo(f"{status.replace('-', ' ').capitalize()}: {message}", err=True)
        sys.exit(code)

    advice: list[str] = []  # what to do after Ctrl-C; a command adds to it through its context's `obj`
    try:
        # A library may turn Ctrl-C into an error of its own, which `interruptible` turns back.
        with interruptible(), shown_on_terminal(" ".join(["transcribe", *arguments[:1]])):
            status = _transcribe.main(arguments, "transcribe", standalone_mode=False, obj=advice)
        sys.exit(status or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        sys.exit(0)
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "transcribe"
        fail(_BAD_INPUT, "bad-input", f"{error.format_message()} See `{command} --help`.")
    except InputError as error:
        place = {"file": error.place.file, "line": error.place.line} if error.place else {}
        fail(_BAD_INPUT, "bad-input", str(error), **place)
    except SolveError as error:
        attempt = {"last_attempt": error.solution.to_dict()} if error.solution else {}
        fail(_NOT_SOLVED, error.status, error.message, objective=None, **attempt)
    except (KeyboardInterrupt, click.Abort):
        fail(_INTERRUPTED, "interrupted", " ".join(["stopped by Ctrl-C.", *advice]))
    except Exception as error:
        if os.environ.get("TRANSCRIBE_TRACEBACK"):
            raise
        remedy = "This is a fault in transcribe; set TRANSCRIBE_TRACEBACK=1 to see where."
        if isinstance(error, MemoryError) or "std::bad_alloc" in str(error):  # as CasADi reports it
            remedy = "Memory ran out: use fewer groups, periods or delays, or a larger machine."
        fail(_NOT_SOLVED, "internal-error", f"{type(error).__name__}: {error}. {remedy}")
