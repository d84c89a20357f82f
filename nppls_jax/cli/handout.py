"""`nppls handout`."""

from pathlib import Path
from typing import Annotated

import typer


def handout(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder of `solve` or `exact`.")],
    point: Annotated[
        int | None, typer.Option(metavar="N", help="The point of the front; by default the compromise.")
    ] = None,
) -> None:
    """Write each machine's work list and the orders' promised dates, as a workbook and as a page to print."""
    from nppls_jax.cli.terminal import say
    from nppls_jax.errors import InputError
    from nppls_jax.io.results.files import read_result
    from nppls_jax.io.results.folder import handout_name
    from nppls_jax.io.text import write_atomic
    from nppls_jax.report.handout import handout_of
    from nppls_jax.report.handout_files import as_page, as_workbook

    result = read_result(folder)
    point = result.compromise + 1 if point is None else point
    if not 1 <= point <= len(result.schedules):
        raise InputError(f"--point: must be from 1 to {len(result.schedules)}, not {point}")
    assert result.instance
    lists = handout_of(result.instance, result.schedules[point - 1], point)
    for label, suffix, content in (("Workbook:", "xlsx", as_workbook(lists)), ("To print:", "html", as_page(lists))):
        write_atomic(path := folder / handout_name(point, suffix), content)
        say(f"{label} {path}")
