import pytest

from dispatcher._core.errors import InputError
from dispatcher._inputs.edges import read_graph
from tests.inputs.workbooks import workbook


def read(tmp_path, content):
    (tmp_path / "edges").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_graph(tmp_path / "edges", "1")


@pytest.mark.parametrize(
    "content",
    [
        "Roads\n\nSource;Target;Time (s)\n1;2;1.500\n2;é;2,5\n".encode("utf-16"),
        'from,to,seconds\n1,2.0,"1,500"\n2,e\N{COMBINING ACUTE ACCENT},2.5\n',
        "from;to;seconds\n1;2;1 500,0\n2;é;2,500\n",
        "from,to,seconds\n1,a b,1500\na\N{NO-BREAK SPACE}b,é,2.5\n1,é,9000\n",
        '[{"from": 1, "to": 2, "seconds": 1.5e3}, {"from": 2, "to": "é", "seconds": 2.5}]',
        workbook(Roads=[["From", "To", "Seconds"], [1, 2, 1500], [2, "é", 2.5]]),
    ],
    ids=range(6),
)
def test_an_edge_list_as_people_save_it(tmp_path, content):
    assert read(tmp_path, content).time_ms("1", "é") == 1_502_500


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('from,to,seconds\n1,2,"1,500"\n', "line 2: seconds: '1,500' is ambiguous"),
        ("from;to;seconds\n1;2;950\n2;3;1.500\n", "line 3: seconds: '1.500' is ambiguous"),
        ("from,to,seconds\n1,2,950\n2,3,1.500\n", "write 1500 or 1.5000"),
        ("from,to,minutes\n1,2,3\n", "no column for 'seconds'"),
        ("from,to,seconds\n1,,3\n1,2,nan\n", "line 2: to: is empty\n.*line 3: seconds"),
        ("from,to,seconds\n1,é,3\n".encode("cp1252"), "line 2: to: .* save the file as UTF-8"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
