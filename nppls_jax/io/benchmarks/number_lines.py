"""A text of whole numbers and captions, read in order and with an eye on where its lines end."""

import re

from nppls_jax.errors import InputError
from nppls_jax.io.schema import shown
from nppls_jax.model.validation import MAX_TIME

_CAPTION = re.compile(r"\s*+(?![-+−]?[.,]?\d)\S")
_WHOLE = re.compile(r"-?[0-9]{1,19}")


class NumberLines:
    """A file's numbers, taken one by one. A line that does not begin with a number is a caption.

    Rows need not be lines, but the first that is not is kept in `misfit`.
    """

    def __init__(self, text: str, source: str, captions_anywhere: bool = False) -> None:
        self._lines, self._source, self._captions_anywhere = text.split("\n"), source, captions_anywhere
        digits = re.match(r"(?s).*\d", text)
        self._last_line_with_digits = text.count("\n", 0, digits.end()) + 1 if digits else 0
        self._line = 0
        self._words: list[str] = []  # what is left of that line, backwards
        self.at_caption, self.mid_line = False, False
        self.misfit: str | None = None
        self._next_line()

    @property
    def finished(self) -> bool:
        """Whether no digit is left. A closing line such as `++++ END` loses nothing."""
        return not self._words or (self.at_caption and self._line > self._last_line_with_digits)

    def take(self, what: str, least: int = 0, most: int = MAX_TIME) -> int:
        self._pass_captions()
        word = self._words[-1] if self._words else ""
        if not (_WHOLE.fullmatch(word) and least <= int(word) <= most):
            raise self._unexpected(what, f"a whole number from {least:,} to {most:,}" if least < most else str(least))
        self._drop_word()
        return int(word)

    def row(self, width: int, what: str) -> list[int]:
        self.expect_row(width)
        return [self.take(what) for _ in range(width)]

    def expect_row(self, width: int) -> None:
        """The next `width` numbers should have a line to themselves."""
        self._pass_captions()
        if self.misfit or self.at_caption or not self._words:
            return
        if self.mid_line:
            self.misfit = f"a row begins in the middle of line {self._line}"
        elif len(self._words) != width:
            self.misfit = f"the row on line {self._line} has a length of {len(self._words):,}, not {width:,}"

    def widths(self, count: int) -> list[int]:
        """How many numbers there are on each of the lines that hold the next `count`, as far as the numbers go."""
        self._pass_captions()
        widths = [len(self._words)]
        count -= widths[0]
        for index in range(self._line, len(self._lines)):
            caption = _CAPTION.match(self._lines[index])
            if count <= 0 or (caption and not self._captions_anywhere):
                break
            if not caption and (width := len(self._lines[index].split())):
                widths.append(width)
                count -= width
        return widths

    def next_caption_is(self, label: str) -> bool:
        later = (self._lines[index] for index in range(self._line, len(self._lines)))
        caption = next(filter(_CAPTION.match, later), None)
        return caption is not None and _is_label(caption.split()[0], label)

    def closing_remark(self) -> str | None:
        """The next line and its place, if only captions are left, such as `LB 17`."""
        rest = (self._lines[index] for index in range(self._line, len(self._lines)))
        if self.at_caption and all(_CAPTION.match(line) or not line.strip() for line in rest):
            return f"line {self._line}: {shown(self._lines[self._line - 1].strip())}"
        return None

    def at_label(self, label: str) -> bool:
        return bool(self._words) and _is_label(self._words[-1], label)

    def take_label(self, label: str) -> bool:
        """Pass a word that begins a section, if it comes next."""
        if found := self.at_label(label):
            self._drop_word()
        return found

    def require_label(self, label: str) -> None:
        if not self.take_label(label):
            raise self._unexpected("the label", repr(label))

    def skip_captions(self) -> None:
        while self.at_caption:
            self._next_line()

    def next_word(self) -> str:
        """The word and its place, for a message."""
        return f"line {self._line}: {shown(self._words[-1])}"

    def fault(self, cause: str) -> InputError:
        """An error at the next word. An earlier misfit is often where the trouble began."""
        place = f"line {self._line}: " if self._words else ""
        return InputError(f"{self._source}: {place}{cause}" + (f"; {self.misfit}" if self.misfit else ""))

    def _unexpected(self, what: str, allowed: str) -> InputError:
        if not self._words:
            return self.fault(f"the file ends where {what} should be")
        return self.fault(f"{what} must be {allowed}, not {shown(self._words[-1])}")

    def _pass_captions(self) -> None:
        if self._captions_anywhere:
            self.skip_captions()

    def _drop_word(self) -> None:
        self._words.pop()
        self.at_caption, self.mid_line = False, True
        if not self._words:
            self._next_line()

    def _next_line(self) -> None:
        self._words, self.mid_line = [], False
        while not self._words and self._line < len(self._lines):
            self._words = self._lines[self._line].split()[::-1]
            self._line += 1
        self.at_caption = bool(self._words and _CAPTION.match(self._words[-1]))


def _is_label(word: str, label: str) -> bool:
    return word.rstrip(":").casefold() == label.casefold()
