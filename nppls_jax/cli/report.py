"""`nppls report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder of `solve` or `exact`.")],
) -> None:
    """Write a result folder's report.html again."""
    from nppls_jax.cli.terminal import out
    from nppls_jax.io.results.files import read_result
    from nppls_jax.report.page import write_report

    out.print(str(write_report(read_result(folder), folder)), soft_wrap=True)
