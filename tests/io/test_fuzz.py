import pytest

from tests.io import fuzz


@pytest.mark.usefixtures("quick_compiles")
@pytest.mark.parametrize("reader", fuzz.READERS, ids=lambda reader: reader.__name__)
def test_a_reader_refuses_a_file_or_gives_something_that_can_be_used(reader):
    options = {"names": ["mogwo"]} if reader is fuzz.checkpoints else {}
    assert {fuzz.is_accepted(reader, seed, **options) for seed in range(60)} == {True, False}
