import pytest

from tests.inputs.sample_exports import SHEET
from tests.inputs.workbooks import workbook


def test_a_sheet_is_chosen_by_name(read):
    assert len(read(workbook(May=SHEET, June=SHEET[:-1]), sheet="june").orders) == 1


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (workbook(May=SHEET, June=SHEET), {}, "give --sheet May or --sheet June"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals(refusal, content, flags, message):
    assert message in refusal(content, **flags)
