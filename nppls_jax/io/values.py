"""What a number or a name in a file may be."""

import re
import unicodedata
from decimal import Decimal
from numbers import Integral, Real
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainValidator

from nppls_jax.io.schema import shown
from nppls_jax.io.text import number
from nppls_jax.model import validation as limits
from nppls_jax.model.instance import CANNOT, Time
from nppls_jax.model.operation import EXACT

# Control characters, line separators, overrides of the writing direction, and what is not a character.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]")
_QUOTED_NUMBER = re.compile(r"(?=.{17,80}\Z)-?[0-9]+\.[0-9]+")


def exact_number(
    value: Any, most: int = limits.MAX_TIME, places: int = limits.MAX_DECIMAL_PLACES, signed: bool = False
) -> Decimal:
    """A number up to `most`, as it was written: the float `0.1` is one tenth. Only a `signed` one may be negative."""
    if isinstance(value, str) and _QUOTED_NUMBER.fullmatch(value):  # as `json_number` writes long ones
        value = Decimal(value)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise ValueError(f"must be a number, not {shown(value)}")
    if not isinstance(value, Integral | Decimal):
        value = Decimal(str(value if hasattr(value, "dtype") else float(value)))
    if isinstance(value, Decimal) and not value.is_finite():
        raise ValueError(f"must be a finite number, not {value}")
    if value < 0 and not signed:
        raise ValueError(f"must not be negative, but is {shown(value)}")
    if not -most <= value <= most:
        raise ValueError(f"{shown(value)} is above the limit of {most:,}")
    if not isinstance(value, Decimal) or value == int(value):
        return Decimal(int(value))
    if value != value.quantize(Decimal(1).scaleb(-places), context=EXACT):
        raise ValueError(f"{shown(value)} has more than the limit of {places} decimal places")
    return value.normalize(EXACT)


def _time(value: Any) -> Time:
    if isinstance(value, str) and not _QUOTED_NUMBER.fullmatch(value):
        if value == CANNOT:
            return CANNOT
        raise ValueError(f'must be a number, or "-" where the line cannot do it, not {shown(value)}')
    return exact_number(value)


def whole_number(value: Any, most: int, what: str, least: int = 1) -> int:
    count = exact_number(value, most=10**30)
    if count < least or count != int(count):
        raise ValueError(f"must be a whole number of at least {least}, not {number(count)}")
    if count > most:
        raise ValueError(f"{int(count):,} is above the limit of {most:,} {what}")
    return int(count)


def _factor(value: Any) -> Decimal:
    if not (factor := exact_number(value, most=limits.MAX_FACTOR, places=6)):
        raise ValueError("must be above 0")
    return factor


def checked_name(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"a name must be text in quotes, not {shown(value)}")
    if not value.strip():
        raise ValueError("a name must not be blank")
    if len(value) > limits.MAX_NAME_LENGTH:
        raise ValueError(f"the name is longer than the limit of {limits.MAX_NAME_LENGTH} characters")
    if found := UNPRINTABLE.search(value):
        raise ValueError(f"the name {shown(value)} has the control character {found[0]!r}")
    if value != value.strip():  # no table could tell it from the name without them
        raise ValueError(f"the name {shown(value)} begins or ends with a space")
    return unicodedata.normalize("NFC", str(value))  # an accent may be typed apart from its letter


Name = Annotated[str, PlainValidator(checked_name)]
Amount = Annotated[Decimal, PlainValidator(lambda value: exact_number(value))]
Duration = Annotated[Time, PlainValidator(_time)]
Machines = Annotated[
    int, PlainValidator(lambda n: whole_number(n, limits.MAX_MACHINES, "machines at a stage", least=0))
]
Places = Annotated[int, PlainValidator(lambda n: whole_number(n, limits.MAX_PLACES, "places", least=0))]
Factor = Annotated[Decimal, PlainValidator(_factor)]
Quantity = Annotated[int, PlainValidator(lambda n: whole_number(n, limits.MAX_PIECES, "pieces"))]


class Keys(BaseModel):
    """A table that has these keys and no others."""

    model_config = ConfigDict(extra="forbid", defer_build=True)
