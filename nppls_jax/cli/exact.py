"""`nppls exact`."""

from pathlib import Path
from typing import Annotated

import typer

from nppls_jax.cli.inputs import OBJECTIVES_HELP, Columns, Orders, SkipUnknownTypes

_WHY_UNPROVEN = {
    "time limit": "the time limit passed first",
    "interrupt": "the search was interrupted",
    "done": "times or penalties had to be rounded to fit the solver's integers",
}


def exact(
    instance: Annotated[Path, typer.Argument(metavar="INSTANCE", help="The instance file, TOML or JSON.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The result folder to write.")],
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop by then with the best front so far.")
    ] = None,
    orders: Orders = None,
    columns: Columns = None,
    skip_unknown_types: SkipUnknownTypes = False,
    objectives: Annotated[str | None, typer.Option(metavar="A,B", help=OBJECTIVES_HELP)] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")] = False,
) -> None:
    """Prove the front of a small shop with CP-SAT, allowing idle time and overtaking."""
    from nppls_jax.cli import terminal
    from nppls_jax.exact.solve import solve_exact
    from nppls_jax.io.instances.files import read_instance
    from nppls_jax.io.results.files import claimed
    from nppls_jax.io.results.folder import CHECKPOINT
    from nppls_jax.report.page import write_with_report
    from nppls_jax.rules.objectives import DEFAULT, built_in

    chosen = DEFAULT if objectives is None else built_in(objectives, "--objectives: ")
    shop = read_instance(instance, orders, columns=columns, skip_unknown_types=skip_unknown_types)
    with claimed(out, overwrite):
        with terminal.err.status("Solving. Ctrl-C stops and keeps the best front so far."):
            result = solve_exact(shop, time_limit, objectives=chosen)
        write_with_report(result, out)
        (out / CHECKPOINT).unlink(missing_ok=True)  # of the run that this one replaces
    terminal.print_result(result, out)
    if result.run["proven"]:
        terminal.say("The front is proven.")
    else:
        terminal.say(f"The front is not proven: {_WHY_UNPROVEN[result.run['stopped']]}.")
    if result.run["stopped"] == "interrupt":
        raise typer.Exit(130)
