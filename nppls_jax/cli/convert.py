"""`nppls convert`."""

from pathlib import Path
from typing import Annotated

import typer


def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A public flow shop benchmark.")],
    layout: Annotated[str, typer.Option(metavar="NAME", help="taillard, pairs, dpfsp, hfs or sdst.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The instance file to write, TOML or JSON.")],
    index: Annotated[int, typer.Option(metavar="K", help="Which instance of a taillard file, from 1.")] = 1,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the --out file if it exists.")] = False,
) -> None:
    """Turn a public benchmark file into an instance file."""
    from nppls_jax.cli.terminal import describe, say
    from nppls_jax.files.instance import write_instance
    from nppls_jax.files.layouts import read_layout
    from nppls_jax.files.text import claim_file

    claim_file(out, overwrite)
    instance = read_layout(file, layout, index)
    write_instance(instance, out)
    say(f"Wrote {out}: {describe(instance)}.")
