"""`nppls convert`."""

from pathlib import Path
from typing import Annotated

import typer


def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A public flow shop benchmark.")],
    layout: Annotated[
        str, typer.Option(metavar="NAME", help="plain, taillard, pairs, dpfsp, hfs, sdst, tardiness or liefooghe.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The instance file to write, TOML or JSON.")],
    index: Annotated[int, typer.Option(metavar="K", help="Which instance, if the file holds several, from 1.")] = 1,
    rows: Annotated[
        str | None,
        typer.Option(metavar="job|stage", help="What a row of times belongs to, where the lines cannot tell."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the --out file if it exists.")] = False,
) -> None:
    """Turn a public benchmark file into an instance file."""
    from nppls_jax.cli.terminal import describe, say
    from nppls_jax.io.benchmarks.layouts import read_layout
    from nppls_jax.io.instances.files import write_instance
    from nppls_jax.io.text import claim_file

    claim_file(out, overwrite)
    instance = read_layout(file, layout, index, rows)
    write_instance(instance, out)
    say(f"Wrote {out}: {describe(instance)}.")
