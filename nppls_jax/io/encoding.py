"""From bytes to text, however Windows, a spreadsheet or an editor saved them."""

import codecs
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress

from nppls_jax.errors import InputError, InputWarning

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "gbk", "cp1250", "cp1251", "cp932", "cp950", "cp949", "cp1253", "cp1254", "cp1257")
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")
_NOT_ASCII = re.compile("[^\x00-\x7f]+")
_SIGN = "[\xa0€£§°ºª±²µ¼½¾·«»®©´¡¿–—‘’“”„…•™]"
_WESTERN = re.compile(f"(?!.{{4}}){_SIGN}*[À-ÿŒœŠšŽž]{{0,2}}{_SIGN}*")  # a run of characters beyond ASCII


def decode(data: bytes, source: str, expected: Iterable[str] = ()) -> str:
    """The text, with `\\n` for every kind of line end.

    Nothing marks a Windows code page, so it is guessed, with a warning. `expected` are names that the text
    may hold: finding them settles the guess.
    """
    marked = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or _unmarked_unicode(data)
    try:
        text, guessed = data.decode(encoding), None
    except UnicodeDecodeError as error:
        guessed = _code_page(data, expected) if not (marked or _is_damaged_unicode(data)) else None
        if guessed is None:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{source}: line {line}: not readable as text; save the file as UTF-8") from None
        text = data.decode(guessed)

    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if found := _BINARY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{source}: line {line}: control character {found[0]!r}; is this a text file?")
    if guessed and (found := _NOT_ASCII.search(text)):
        sample = text[max(0, found.start() - 10) : found.start() + 15]
        warnings.warn(
            f"{source}: not UTF-8, so read as {guessed}, which gives {sample!r}; "
            "if that is wrong, save the file as UTF-8",
            InputWarning,
            stacklevel=2,
        )
    return text


def _unmarked_unicode(data: bytes) -> str:
    """UTF-16 shows in the zero byte that goes with every digit and comma."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _is_damaged_unicode(data: bytes) -> bool:
    """Text in a code page has no zero bytes, and few of its accents make sense as UTF-8."""
    accents = "".join(_NOT_ASCII.findall(data.decode(errors="replace")))
    return b"\0" in data or accents.count("\ufffd") * 3 <= len(accents)


def _code_page(data: bytes, expected: Iterable[str]) -> str | None:
    """The likeliest code page in which all of `data` has a meaning."""
    sample = b"\n".join([line[:2000] for line in data.splitlines() if not line.isascii()][:200])
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            data.decode(page)
            readings[page] = sample.decode(page, "ignore")
    if not readings:
        return None

    names = [name for name in expected if not name.isascii()][:1000]
    found = {page: sum(name in text for name in names) for page, text in readings.items()}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    # A statistical guess is poor on a few accents, and those are the usual case.
    if "cp1252" in readings and all(map(_WESTERN.fullmatch, _NOT_ASCII.findall(readings["cp1252"]))):
        return "cp1252"

    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[\s,;\"=]+", sample) if not word.isascii())
    matches = from_bytes(words, cp_isolation=list(readings))
    scores = {page: (m.chaos, -m.coherence) for m in matches for page in m.could_be_from_charset}
    return min((page for page in readings if page in scores), key=scores.__getitem__, default=None)
