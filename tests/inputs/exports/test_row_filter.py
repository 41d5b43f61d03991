import pytest

from tests.inputs.sample_exports import CLEAN


def test_selecting_and_numbering(read):
    rows = ["Pie ,60.160,300,3,7", "pie,60.16,100,1,7", "tea,60.16,200,2,7", "jam,60.16,50,4,7"]
    where = ["Shop=pie", "Shop=tea", "zone=60,16"]
    file = read("\n".join(["shop,zone,time,lat,lon", *rows]), where=where, number_orders=True)
    assert [(r.order.id, r.order.place.lat) for r in file.orders] == [("1", 1), ("2", 2), ("3", 3)]
    assert file.unselected_rows == 1


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (CLEAN, {"where": ["lat=3"]}, "selects no row: 'lat' holds '45.012'"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals(refusal, content, flags, message):
    assert message in refusal(content, **flags)
