"""`nppls generate`."""

from pathlib import Path
from typing import Annotated

import typer


def generate(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="Such as 2_8_10: scenario (1, 2, 3), orders (2, 4, 6, 8) and jobs in each (10, 20, 30).",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The instance file to write, TOML or JSON.")],
    due_dates: Annotated[
        str,
        typer.Option(
            metavar="tight|paper",
            help="Tight dates conflict with the makespan; the paper's mostly fall later.",
        ),
    ] = "tight",
    seed: Annotated[int, typer.Option(metavar="S", help="The seed of the due dates.")] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write one of the paper's 36 instances."""
    from nppls_jax.cli.terminal import describe, say
    from nppls_jax.io.instances.files import write_instance
    from nppls_jax.io.text import claim_file
    from nppls_jax.model.paper import paper_instance

    claim_file(out, overwrite)
    instance = paper_instance(name, due_dates, seed)
    write_instance(instance, out)
    say(f"Wrote {out}: {describe(instance)}.")
