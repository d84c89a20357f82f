"""Tables as Markdown, LaTeX and CSV, in which users' text stays text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from math import ceil
from typing import Any, NamedTuple

from nppls_jax.io.tables.cells import guard
from nppls_jax.io.tables.table import csv_text

_COLUMNS = 6
"""How many fit across a page. A wider table is set in parts."""


class Entry(NamedTuple):
    """A cell of a table."""

    text: str
    deviation: str = ""
    best: bool = False
    close: bool = False
    """Not significantly worse than the best."""


@dataclass(frozen=True)
class Table:
    """Titled columns, and rows by their labels."""

    title: str
    caption: str
    corner: str
    columns: tuple[str, ...]
    body: dict[str, list[Entry]]
    foot: dict[str, list[Entry]]

    def parts(self) -> Iterator["Table"]:
        """The table cut into even parts that fit a page."""
        width = ceil(len(self.columns) / ceil(len(self.columns) / _COLUMNS))
        for start in range(0, len(self.columns), width):
            cut = slice(start, start + width)
            body, foot = ({label: row[cut] for label, row in rows.items()} for rows in (self.body, self.foot))
            part = replace(self, columns=self.columns[cut], body=body, foot=foot)
            yield replace(part, title=f"{self.title}, continued", caption="") if start else part


def csv_of(rows: list[dict[str, Any]]) -> str:
    """A problem with more objectives has more columns, which the others leave empty."""
    widest = max(rows, key=len)
    header = list(dict.fromkeys(chain(widest, *rows)))
    return csv_text(header, ([guard(x) if isinstance(x, str) else x for x in map(row.get, header)] for row in rows))


def markdown(tables: list[Table], note: str | None = None) -> str:
    lines = [_markdown_text(note), ""] if note else []
    for table in (part for whole in tables for part in whole.parts()):
        lines += [f"## {table.title}", ""] + ([_markdown_text(table.caption), ""] if table.caption else [])
        rows = [[_markdown_text(text) for text in (table.corner, *table.columns)]]
        rows.append(["---", *["---:"] * len(table.columns)])
        for label, entries in (*table.body.items(), *table.foot.items()):
            rows.append([_markdown_text(label), *map(_markdown_entry, entries)])
        lines += [f"| {' | '.join(row)} |" for row in rows] + [""]
    return "\n".join(lines)


def _markdown_text(text: str) -> str:
    """An underscore between letters or digits marks nothing, so `1_2_10` stays as it is."""
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _markdown_entry(entry: Entry) -> str:
    text = f"**{entry.text}**" if entry.best else entry.text
    return text + "†" * entry.close + (f" ({entry.deviation})" if entry.deviation else "")


def latex(tables: list[Table]) -> str:
    """For `\\input`. As in the paper's Table 6, deviations stand under their means."""
    lines = [r"% Needs \usepackage{array,booktabs,longtable}", ""]
    for table in (part for whole in tables for part in whole.parts()):
        # Columns of a fixed width, so that long labels wrap.
        first = r">{\raggedright\arraybackslash}p{0.16\linewidth}"
        width = min(0.84 / len(table.columns), 0.2)
        other = rf">{{\raggedleft\arraybackslash}}p{{\dimexpr{width:.3f}\linewidth-2\tabcolsep}}"
        titles = _latex_row(table.corner, list(map(Entry, table.columns))).replace(" (", r" \linebreak(")
        header = [r"\toprule", titles, r"\midrule"]
        lines += [
            r"\begingroup\setlength{\tabcolsep}{1.5pt}\setlength{\LTcapwidth}{\linewidth}",
            r"\footnotesize" if len(table.columns) <= 4 else r"\scriptsize",
            rf"\begin{{longtable}}{{@{{}}{first}*{{{len(table.columns)}}}{{{other}}}@{{}}}}",
            rf"\caption{{{_latex_text(f'{table.title}. {table.caption}'.strip())}}}\\",
            *[*header, r"\endfirsthead", *header, r"\endhead"],
            *[_latex_row(label, entries) for label, entries in table.body.items()],
            *[r"\midrule"] * bool(table.foot),
            *[_latex_row(label, entries) for label, entries in table.foot.items()],
            *[r"\bottomrule", r"\end{longtable}", r"\endgroup", ""],
        ]
    return "\n".join(lines)


_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: "{" + sign + "}" for sign in "[]*"}  # at the start of a row, they would be arguments of \\
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "†": r"\dag{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def _latex_text(text: str) -> str:
    return text.translate(_LATEX)


def _latex_row(label: str, entries: list[Entry]) -> str:
    texts = [r"$^\dagger$" * entry.close + _latex_text(entry.text) for entry in entries]
    texts = [rf"\textbf{{{text}}}" if entry.best else text for text, entry in zip(texts, entries, strict=True)]
    row = " & ".join([_latex_text(label), *texts]) + r" \\"
    if not any(entry.deviation for entry in entries):
        return row
    return row + "*\n" + "".join(rf" & {{\scriptsize({entry.deviation})}}" for entry in entries) + r" \\[2pt]"
