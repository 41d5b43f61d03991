import pytest

from tests.inputs.sample_exports import CLEAN, at


def test_one_message_lists_all_that_is_missing(refusal):
    message = refusal(
        "Shop lat,Shop lng,Door lat,Door lng,Day,Rang\n"
        "1,2,3,4,01/02/2026,12:00\n5,6,7,8,01/02/2026,12:00\n5,6,7,8,01/02/2026,NaN\n"
    )
    for advice in (
        "--number-orders",
        "--column placed_at=Day+Rang",
        "--day-order",
        "--skip-bad-rows",
        "--timezone",
        "--where 'Shop lat=1'",
    ):
        assert advice in message


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (at("2026-03-06"), {}, "has no time of day"),
        (CLEAN.replace("lat,", "store_lat,"), {}, "does not look like the customer's"),
        (CLEAN.replace("lon", "lon,lon"), {}, "as in --column 'lon=#4'"),
        (CLEAN, {"columns": {"lat": "lats"}}, "did you mean 'lat'"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals(refusal, content, flags, message):
    assert message in refusal(content, **flags)
