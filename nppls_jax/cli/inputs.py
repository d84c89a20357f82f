"""The flags with which several commands are told of a shop's orders, its past and its objectives."""

from pathlib import Path
from typing import Annotated

import typer

from nppls_jax.rules.objectives import DEFAULT, OBJECTIVES

OBJECTIVES_HELP = f"One to three of {', '.join(OBJECTIVES)}; {','.join(DEFAULT)} by default."
_ORDERS, _AGAIN = "Orders", "Planning again"


def option(metavar: str, text: str, panel: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


Orders = Annotated[Path | None, option("FILE", "A CSV or XLSX table that replaces the instance's orders.", _ORDERS)]
Columns = Annotated[str | None, option("OURS=ITS,...", 'Its headings, as type=Material,due="Delivery date".', _ORDERS)]
SkipUnknownTypes = Annotated[
    bool,
    typer.Option(
        "--skip-unknown-types", help="Leave out its rows of types that the shop lacks.", rich_help_panel=_ORDERS
    ),
]
Keep = Annotated[Path | None, option("SCHEDULE.csv", "An earlier schedule. Its rows that have begun stay.", _AGAIN)]
Now = Annotated[str | None, option("TIME", "A number or a date. Nothing new starts before it.", _AGAIN)]
FrozenUntil = Annotated[str | None, option("TIME", "Rows of --keep that start before it stay too.", _AGAIN)]
Counts = Annotated[Path | None, option("FILE", "What is done: rows of order, stage, line, done and scrap.", _AGAIN)]
