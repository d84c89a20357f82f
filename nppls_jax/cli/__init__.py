"""The `nppls` command. Each subcommand parses, calls and prints, and imports what it needs when it runs."""

import signal
import sys
import warnings
from importlib import import_module

import typer

from nppls_jax.errors import InputError, InputWarning

app = typer.Typer(
    help="Schedule parallel production lines for makespan and due dates.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _name in ("solve", "check", "report", "generate", "convert", "exact", "study"):
    app.command(_name)(getattr(import_module(f"{__name__}.{_name}"), _name))


def main(arguments: list[str] | None = None) -> None:
    """Run the command and exit: 0 done, 1 a broken rule, 2 bad input or usage, 130 interrupted."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's stop counts as Ctrl-C
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"note: {message}", file=sys.stderr)
        try:
            app(arguments, prog_name="nppls")
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            print(f"error: {place}{error.strerror or error}", file=sys.stderr)
            sys.exit(2)
        except KeyboardInterrupt:
            sys.exit(130)
