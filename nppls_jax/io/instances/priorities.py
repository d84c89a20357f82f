"""An order table's priorities, as tardiness weights."""

import re
import unicodedata
import warnings
from decimal import Decimal

from nppls_jax.errors import InputWarning
from nppls_jax.io.schema import shown
from nppls_jax.io.tables.cells import cell_text
from nppls_jax.io.tables.table import Table
from nppls_jax.model.instance import Order

_URGENCIES = {
    5: ("low", "lowest", "niedrig", "低"),
    15: ("normal", "medium", "standard", "regular", "not urgent", "mittel", "中"),
    45: ("high", "hoch", "高"),
    150: ("urgent", "rush", "critical", "very high", "very urgent", "highest", "hot", "dringend", "eilig", "紧急"),
}
_WEIGHTS = {word: Decimal(weight) for weight, words in _URGENCIES.items() for word in words}
_RANK = re.compile(r"p?(\d{1,9})(?:\.0+)?(?:[ :-]+\D*)?|[a-z]")
"""Such as `2`, `P2`, `2 - high` or `B`."""


def priority_weights(table: Table) -> list[Decimal | None]:
    """For each row that has a priority: by its word, or by its rank among numbers or letters. A note says which."""
    texts = (cell_text(row.cells.get("priority", "")) for row in table.rows)
    cells = [unicodedata.normalize("NFKC", text).casefold().rstrip(".!") for text in texts]
    given = set(cells) - {""}
    ranks = {text: int(found[1] or ord(text)) for text in given if (found := _RANK.fullmatch(text))}
    if given <= _WEIGHTS.keys():
        weights, advice = {text: _WEIGHTS[text] for text in given}, ""
    elif given == ranks.keys():
        steps = {rank: step for step, rank in enumerate(sorted(set(ranks.values()), reverse=True), 1)}
        if len(steps) == 1 and "" in cells and 0 not in steps:  # the only rank marks what is more urgent than the rest
            steps = dict.fromkeys(steps, 2)
        weights = {text: Order.tardiness * steps[rank] for text, rank in ranks.items()}
        advice = f"; if more means more urgent, add --columns tardiness={table.headings['priority']}"
    else:
        odd = min(given - _WEIGHTS.keys(), key=lambda text: (text in ranks, text))
        place, advice = (
            table.place(table.rows[cells.index(odd)], "priority"),
            "write low, normal, high, urgent or ranks",
        )
        warnings.warn(f"{place}: {shown(odd)} is unknown, so no priority counts; {advice}", InputWarning, stacklevel=3)
        return [None] * len(cells)
    if weights:
        listed = [f"{text} is {weights[text]}" for text in sorted(weights, key=lambda text: (-weights[text], text))]
        note = f"priorities are read as tardiness weights: {', '.join(listed[:6])}{advice}"
        warnings.warn(f"{table.source}: {note}", InputWarning, stacklevel=3)
    return [weights.get(cell) for cell in cells]
