"""`nppls study`: compare algorithms over instances and seeds."""

from pathlib import Path
from typing import Annotated

import typer

from nppls_jax.cli.machine import Coordinator, Devices, Host, Hosts, prepare


def study(
    config: Annotated[Path, typer.Argument(help="The study: a TOML or JSON file.")],
    out: Annotated[Path, typer.Option(help="The folder for its runs, tables and figures.")],
    seeds: Annotated[int | None, typer.Option(min=1, help="Run this many seeds instead of the config's.")] = None,
    only: Annotated[
        tuple[str, str, int] | None,
        typer.Option(
            metavar="INSTANCE CONTENDER SEED", help="Make this one run alone, and write its front into the folder."
        ),
    ] = None,
    devices: Devices = None,
    coordinator: Coordinator = None,
    hosts: Hosts = None,
    host: Host = None,
) -> None:
    """Compare algorithms over instances and seeds. Run it again to go on with a stopped or a grown study."""
    prepare(devices, coordinator, hosts, host)

    from rich.table import Table
    from rich.text import Text

    from nppls_jax.cli import terminal
    from nppls_jax.study.runner import conduct, run_study
    from nppls_jax.study.tables import groups, ranks_table

    if only:
        for row in run_study(config, out, only=only):
            terminal.say(", ".join(f"{column} {value}" for column, value in row.items() if value not in (None, "")))
            terminal.say(f"Its front is in {out}.")
        return
    try:
        comparisons = conduct(config, out, seeds, tell=lambda line: terminal.say(line, terminal.err))
    except KeyboardInterrupt:
        terminal.say("Stopped. Finished cells are saved; the same command goes on from there.", terminal.err)
        raise
    for ranks in map(ranks_table, groups(comparisons)):
        table = Table(box=None, pad_edge=False)
        table.add_column(ranks.title, overflow="fold")
        for indicator in ranks.columns:
            table.add_column(indicator, justify="right")
        for contender, entries in ranks.body.items():
            table.add_row(Text(contender), *(Text(entry.text, "bold" if entry.best else "") for entry in entries))
        terminal.out.print(table)
        terminal.out.print(ranks.caption, end="\n\n")
    if comparisons:
        terminal.say(f"Runs, tables and figures are in {out}; start with tables.md.")
