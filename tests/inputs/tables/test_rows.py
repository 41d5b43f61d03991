import gzip
import json

import pytest

from tests.inputs.sample_exports import CLEAN, EXPECTED, RECORDS, SAVED


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_equals_the_clean_one(read, way):
    assert [recorded.order for recorded in read(SAVED[way]).orders] == EXPECTED


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (CLEAN.replace("\n1", '\n"1'), {}, "line 2: a quote opens here and is not closed"),
        (CLEAN.replace("45.012", "45,012"), {}, "line 2: has 5 cells, but the header has 4"),
        (json.dumps(RECORDS, indent=1)[:-9], {}, "is not JSON"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "ended before"),
        (b"\xd0\xcf\x11\xe0", {}, "is a damaged workbook"),
        ("", {}, "is empty"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals(refusal, content, flags, message):
    assert message in refusal(content, **flags)
