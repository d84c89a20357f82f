"""The `nppls` command. Each subcommand parses, calls and prints, and imports what it needs when it runs."""

import atexit
import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from nppls_jax.cli.cache import mends
from nppls_jax.errors import InputError, InputWarning
from nppls_jax.run.background import is_busy
from nppls_jax.run.cluster import leave
from nppls_jax.run.interrupts import raised, take_signals

app = typer.Typer(
    help="Schedule parallel production lines for makespan and due dates.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _name in ("solve", "check", "report", "handout", "samples", "generate", "convert", "exact", "study"):
    app.command(_name)(getattr(import_module(f"{__name__}.{_name}"), _name))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"nppls-jax {version('nppls-jax')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run the command and exit: 0 done, 1 a broken rule, 2 bad input or usage, 130 interrupted."""
    if arguments is None:  # the process is ours
        take_signals()
        gc.set_threshold(100_000)  # loading JAX and tracing make many objects, and little garbage
        atexit.register(gc.freeze)  # nor need Python take them all apart on leaving
    else:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's stop counts as Ctrl-C
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = _show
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
        except Exception:
            if raised.is_set():
                sys.exit(130)
            raise
        finally:
            if arguments is None and is_busy():
                _leave_now()


def _show(message: Warning | str, *_: Any, **__: Any) -> None:
    if not mends(str(message)):
        print(f"note: {message}", file=sys.stderr)


def _leave_now() -> None:
    """After an interrupt or a time limit, do not wait for a compilation, which cannot be stopped."""
    if isinstance(leaving := sys.exception(), SystemExit) and leaving.code in (0, 130):
        sys.stdout.flush()
        sys.stderr.flush()
        leave()
        os._exit(leaving.code)
