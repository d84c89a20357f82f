import os
from decimal import Decimal

import numpy as np
import pytest

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.text import number, read_document, read_text, write_atomic


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_unicode_with_any_line_end(tmp_path, encoding, end):
    (tmp_path / "f").write_bytes(f"name = 1{end}Müller 桥壳{end}".encode(encoding))
    assert read_text(tmp_path / "f") == "name = 1\nMüller 桥壳\n"


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Müller & Söhne", "cp1252"),
        ("SÃO JOÃO «É» 5 €", "cp1252"),
        ("桥壳", "gbk"),
        ("Заказ Иванов", "cp1251"),
        ("アクスル注文", "cp932"),
    ],
)
def test_a_code_page_is_guessed_with_a_note(tmp_path, name, page):
    (tmp_path / "f").write_bytes(f"name,type\n{name},T1\n".encode(page))
    with pytest.warns(InputWarning, match=page):
        assert name in read_text(tmp_path / "f")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a = 1\nb = = 2", r"not valid TOML.*line 2.*b = = 2"),
        (b'{"a": 1,\n "b": }', "not valid JSON.*line 2"),
        (b'{"x": {"name": "O1", "a": 1, "a": 2}}', "'a' is repeated in 'O1'"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"a." * 100_000 + b"a = 1", "nested too deeply"),
        (b"a = " + b"9" * 5000, "too many digits"),
        (b"a = 1e99999999999999999999999", "too many digits"),
        (b"a = 1\n\x01\x02", "line 2: control character"),
        ("a = 'äöü'\nb = '".encode() + b"\xff'", "line 2: not readable as text"),
    ],
    ids=range(10),
)
def test_bad_documents(tmp_path, content, message):
    (tmp_path / "f.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"f.toml: .*{message}"):
        read_document(tmp_path / "f.toml")


def test_missing_and_oversized_files(tmp_path):
    with pytest.raises(InputError, match="big: cannot be read"):
        read_text(tmp_path / "big")
    (tmp_path / "big").touch()
    os.truncate(tmp_path / "big", 33 * 10**6)
    with pytest.raises(InputError, match="limit of 32 MB"):
        read_text(tmp_path / "big")


def test_numbers_are_plain_and_exact():
    values = [557.0, Decimal("12.950"), Decimal("1E+3"), 1e-7, -0.0, np.float32(0.1), 10**20]
    assert list(map(number, values)) == ["557", "12.95", "1000", "0.0000001", "0", "0.1", "1" + "0" * 20]


def test_a_failed_write_keeps_the_older_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_atomic(tmp_path / "f", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space") as failure:
        write_atomic(tmp_path / "f", "new")
    assert failure.value.filename == str(tmp_path / "f")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"f": "old"}
