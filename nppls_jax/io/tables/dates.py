"""Dates as spreadsheets and people write them, and the way between dates and a shop's times."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from nppls_jax.errors import InputWarning
from nppls_jax.io.schema import shown
from nppls_jax.io.text import number
from nppls_jax.model.calendar import DAYS, SECONDS, date_of, in_unit
from nppls_jax.model.instance import Instance

_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic"),
)
"""How their names begin in English and six other languages of Europe."""
_MONTH = rf"(?P<name>(?:{'|'.join(_MONTHS)})[a-z]{{0,7}})\.?"
_GAP, _DAY, _YEAR = r"(?:[-/., ]+(?:de |of )?)", r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?:(?P=mark) ?{_YEAR}?)?",
        rf"{_DAY}{_GAP}?{_MONTH}(?:{_GAP}?{_YEAR})?",
        rf"{_MONTH}{_GAP}?{_DAY}(?:{_GAP}{_YEAR})?",
        rf"(?P<year>\d{{4}}){_GAP}{_MONTH}{_GAP}{_DAY}",
        r"(?P<month>\d\d?)月(?P<day>\d\d?)日",
    )
]
_WEEKDAY = re.compile(r"(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}[., ]+")
_TIME = re.compile(
    r"(?:(?<=\d)t|,? (?:at )?|(?<=日))(?P<hour>\d\d?)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr|h)? ?(?P<zone>(?:[a-z]{1,5})?(?:[-+]\d\d?(?::?\d\d)?)?)$",
    re.ASCII,
)
_SERIAL_ZERO = datetime(1899, 12, 30)
_NUMBERS_LIKE_DATES = {
    "compact": re.compile(r"20[2-9]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"),
    "serial": re.compile(r"(4[3-9]|5[0-4])\d{3}([.,]\d+)?"),
    "day and month": re.compile(r"(0?[1-9]|[12]\d|3[01])\.(0[1-9]|1[0-2])"),
}


def _parts(text: str) -> tuple[dict[str, str], re.Match[str] | None] | None:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text[:80].casefold()) if not unicodedata.combining(c))
    plain = " ".join(plain.removeprefix("'").split())
    plain = plain[weekday.end() :] if (weekday := _WEEKDAY.match(plain)) else plain
    clock = _TIME.search(plain)
    for form in _FORMS:
        if found := form.fullmatch(plain[: clock.start()] if clock else plain):
            return {name: part for name, part in found.groupdict().items() if part}, clock
    return None


def puts_day_first(texts: Iterable[str]) -> bool | None:
    """What a column's dates show. A `ValueError` if they contradict each other."""
    proofs: dict[bool, str] = {}
    for text in texts:
        if (found := _parts(text)) and "mark" in found[0]:
            first, second = int(found[0]["first"]), int(found[0]["second"])
            if (first > 12) != (second > 12):
                proofs.setdefault(first > 12, text)
    if len(proofs) > 1:
        raise ValueError(f"{proofs[True]!r} has the day first, but {proofs[False]!r} the month")
    return next(iter(proofs), None)


def parse_date(text: str, near: datetime | None, day_first: bool | None = None) -> date | None:
    """A date, or a `datetime` if it has a time of day. `None` if the text is neither.

    Without a year it is the nearest to `near`. With points between them, the day comes first unless that is denied.
    """
    if not (found := _parts(text)):
        return None
    parts, clock = found
    if clock and clock["zone"]:
        raise ValueError(f"{shown(text)} has a time zone; write the time on the shop's wall clock, without one")
    if "mark" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        if near and day_first is None and max(first, second) <= 12 and first != second and parts["mark"] != ".":
            advice = 'write it as year-month-day, or add dates = "day first" or "month first" to the instance'
            raise ValueError(f"{shown(text)} is ambiguous, and nothing shows whether the day comes first; {advice}")
        day, month = (first, second) if (second <= 12 if day_first is None else day_first) else (second, first)
    else:
        named = (n for n, names in enumerate(_MONTHS, 1) if re.match(names, parts.get("name", "")))
        day, month = int(parts["day"]), int(parts.get("month") or next(named))
    try:
        year = int(parts["year"]) + 2000 * (len(parts["year"]) == 2) if "year" in parts else _nearest_year(month, near)
        return _at(date(year, month, day), clock) if clock else date(year, month, day)
    except (ValueError, OverflowError):
        raise ValueError(f"{shown(text)} is no date: there is no such day or time") from None


def _nearest_year(month: int, near: datetime | None) -> int:
    return near.year + round((near.month - month) / 12) if near else 2000


def _at(day: date, clock: re.Match[str]) -> datetime:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    hour = hour % 12 + 12 * (clock["half"] == "p") if clock["half"] and hour <= 12 else hour
    if (hour, minute, second) == (24, 0, 0):
        return datetime.combine(day, time()) + timedelta(days=1)
    return datetime.combine(day, time(hour, minute, second))


def number_like_a_date(text: str) -> str | None:
    """Which kind of date a number could be, such as 20270119, a spreadsheet's 46406, or 19.01."""
    return next((kind for kind, form in _NUMBERS_LIKE_DATES.items() if form.fullmatch(text)), None)


def number_as_date(text: str, near: datetime | None, day_first: bool | None) -> date | None:
    """The date that a number stands for, in a table that is said to hold dates."""
    kind = number_like_a_date(text)
    if kind == "serial":
        moment = _SERIAL_ZERO + timedelta(seconds=round(Decimal(text.replace(",", ".")) * 86400))
        return moment.date() if text.isdigit() else moment
    return parse_date(f"{text[:4]}-{text[4:6]}-{text[6:]}" if kind == "compact" else text, near, day_first)


@dataclass(frozen=True)
class Timeline:
    """What turns dates into a shop's times."""

    start: datetime | None = None
    unit: str = "minutes"
    dates: str | None = None
    """`"day first"` or `"month first"`, if the instance says how its tables write dates."""

    @classmethod
    def of(cls, instance: Instance) -> "Timeline":
        return cls(instance.start, instance.unit, instance.dates)

    @property
    def day_first(self) -> bool | None:
        return self.dates == "day first" if self.dates else None

    def time(self, moment: date, day_ends: bool, up: bool) -> Decimal:
        """A date alone is the beginning of its day, unless `day_ends`. An odd time is rounded down or `up`."""
        if isinstance(moment, datetime) and moment.tzinfo:
            raise ValueError(f"{moment} has a time zone; write the time on the shop's wall clock, without one")
        if self.start is None:
            advice = "add it to the instance, such as start = 2027-01-04T06:00:00, or write a number"
            raise ValueError(f"{moment} is a calendar date, but the shop has no `start` to count from; {advice}")
        timed = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
        return self.of_seconds(
            round((timed - self.start).total_seconds()) + 86400 * (day_ends and timed is not moment), up
        )

    def of_seconds(self, seconds: int, up: bool = False) -> Decimal:
        rounded = in_unit(seconds, self.unit, up)
        if rounded * SECONDS[self.unit] != seconds:
            note = f"a time of day is no short decimal in {self.unit}, and is rounded so that no working time is added"
            warnings.warn(note, InputWarning, stacklevel=1)
        return rounded


def shown_time(instance: Instance, moment: Decimal | float) -> str:
    """Such as `Wed 2027-01-06 14:30`, or a number in a shop without a `start`."""
    return date_text(date_of(instance, moment)) if instance.start else number(moment)


def date_text(moment: datetime) -> str:
    """With its weekday. Midnight is `24:00` of the day before, as a due date means it."""
    if moment.time() == time() and moment > datetime.min:
        return date_text(moment - timedelta(minutes=1)).replace("23:59", "24:00")
    return f"{DAYS[moment.weekday()]} {moment.isoformat(' ', 'minutes')}"


def shown_duration(instance: Instance, duration: Decimal | float) -> str:
    """Such as `2 d 5 h` or `40 min`, or a number in a shop without a `start`."""
    if not instance.start or not duration:
        return number(duration)
    seconds = round(duration * SECONDS[instance.unit])
    minutes = (seconds + 30) // 60
    days, hours = divmod((seconds + 1800) // 3600, 24)
    parts = {"d": days, "h": hours} if minutes >= 1440 else {"h": minutes // 60, "min": minutes % 60}
    return " ".join(f"{count} {unit}" for unit, count in parts.items() if count) or f"{max(seconds, 1)} s"
