"""Input past the limits is refused in little memory, and no input raises a foreign error."""

import gzip
import tracemalloc
from contextlib import suppress
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher._core.errors import InputError
from dispatcher._inputs.edges import read_graph
from dispatcher._inputs.exports.flags import ExportFlags
from dispatcher._inputs.orders import read_orders
from dispatcher._inputs.text import read_text
from tests.inputs.sample_exports import HEADER, SAVED, SHEET
from tests.inputs.workbooks import parts_of, workbook, zipped

MB = 1 << 20


def refusal(path):
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as caught:
            read_orders(path, None)
        assert tracemalloc.get_traced_memory()[1] < 30 * MB
    finally:
        tracemalloc.stop()
    return str(caught.value)


@pytest.mark.parametrize(("size", "limit"), [(1024 * MB, "500 MB"), (50 * MB, "characters")])
def test_one_endless_line(tmp_path, size, limit):
    with (tmp_path / "orders").open("wb") as file:
        file.truncate(size)
    assert limit in refusal(tmp_path / "orders")


def _cells(*references):
    cells = "".join(f'<row><c r="{each}"><v>1</v></c></row>' for each in references)
    return f"<worksheet><sheetData>{cells}</sheetData></worksheet>"


_REPEATS = "<worksheet><sheetData>%s</sheetData></worksheet>" % (
    '<row><c t="s"><v>0</v></c></row>' * 1000
)
PAST_A_LIMIT = {
    "gzip bomb": (lambda: gzip.compress(b"\n" * MB) * 1024, "100 times its size"),
    "xlsx bomb": (lambda: workbook(A=" " * 33 * MB), "100 times its size"),
    "lines": (lambda: b"\n" * 2 * MB, "2,000,000 lines"),
    "columns": (lambda: b"a," * 3000, "2,000 columns"),
    "cell": (lambda: b"a" * 200_000, "131,072 characters"),
    "deep json": (lambda: b"[" * MB, "50 levels"),
    "deep wrappers": (lambda: b'{"a":' * 60 + b"[{}]" + b"}" * 60, "50 levels"),
    "deep json line": (lambda: b'{"a":1}\n{"a":' + b"[" * 60 + b"]" * 60 + b"}", "50 levels"),
    "json row": (lambda: b'[{"a":"' + b"a" * 3 * MB + b'"}]', "1,048,576 characters"),
    "json keys": (lambda: b"".join(b'{"%d":1}\n' % n for n in range(3000)), "different keys"),
    "xlsx cell": (lambda: workbook(A=[["a" * 200_000]]), "131,072 characters"),
    "xlsx columns": (lambda: workbook(A=_cells("A1", "XFD1")), "2,000 columns"),
    "xlsx far corner": (lambda: workbook(A=_cells("A1", "BAA1000000")), "more memory or time"),
    "xlsx text used often": (
        lambda: workbook(A=_REPEATS, B=[["a" * 100_000]]),
        "100 times its size",
    ),
}


@pytest.mark.parametrize("kind", PAST_A_LIMIT)
def test_past_a_limit(tmp_path, kind):
    make, limit = PAST_A_LIMIT[kind]
    (tmp_path / "orders").write_bytes(make())
    assert limit in refusal(tmp_path / "orders")


@pytest.fixture(scope="module")
def read_every_way(tmp_path_factory):
    folder = tmp_path_factory.mktemp("any")
    lenient = ExportFlags(zone=ZoneInfo("Europe/Rome"), bad_rows_file=folder / "bad")

    def read(content):
        path = folder / "file"
        path.write_bytes(content)
        with suppress(InputError):
            read_graph(path, "1")
        with suppress(InputError):
            read_text(path, MB).encode()
        for flags in (lenient, ExportFlags(where=["lat=45.012"], number_orders=True)):
            with suppress(InputError):
                for recorded in read_orders(path, None, flags).orders:
                    assert recorded.order.id.encode() and recorded.order.placed_ms >= 0

    return read


PIECES = st.sampled_from(
    [*'",;\n\r\0{}[]:<>/-. TZ²٣', "\\ud800", "1e999", "sNaN", "99", "0001", "9999", "pm", "+24"]
)
JUNK = st.binary(max_size=4) | st.lists(PIECES, max_size=3).map(lambda p: "".join(p).encode())
EDITS = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 4), JUNK), min_size=1, max_size=3)


def damaged(content, edits):
    content = content if isinstance(content, bytes) else content.encode()
    for start, length, junk in edits:
        start %= len(content) + 1
        content = content[:start] + junk + content[start + length :]
    return content


@settings(max_examples=250)
@given(
    st.sampled_from(
        [
            *(each for way, each in SAVED.items() if "xlsx" not in way),
            'from,to,seconds\n1,2,"1,500"\n2,3,2.5\n',
        ]
    ),
    EDITS,
)
def test_a_damaged_file_raises_only_input_errors(read_every_way, content, edits):
    read_every_way(damaged(content, edits))


@settings(max_examples=15)
@given(st.sampled_from(sorted(parts_of({"A": SHEET}))), EDITS)
def test_a_damaged_part_of_a_workbook_raises_only_input_errors(read_every_way, name, edits):
    parts = parts_of({"A": SHEET})
    read_every_way(zipped(parts | {name: damaged(parts[name], edits)}))


@settings(max_examples=100)
@given(
    st.sampled_from(["0001-01-01 00:00", "9999-12-31T23:59-23:00", "31/12/99 1:05 pm", "46097.5"]),
    EDITS,
)
def test_any_time_raises_only_input_errors(read_every_way, time, edits):
    read_every_way(HEADER.encode() + b'\n1,"' + damaged(time, edits) + b'",45.012,7')
