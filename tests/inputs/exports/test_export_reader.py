from dispatcher._core.model import Order, Point
from tests.inputs.sample_exports import CLEAN, HEADER


def test_a_code_page_is_asked_for_where_it_matters(read, refusal):
    content = CLEAN.replace("\n1", "\nЖ").encode("cp1251")
    assert "line 2: '�' is not UTF-8: name its code page" in refusal(content)
    assert "--encoding" in refusal(content, where=["order_id=Ж"])
    assert read(content, encoding="cp1251").orders[0].order.id == "Ж"


def test_one_row_per_item(read):
    file = read(f"{HEADER},item\n1,,,,tea\n1,100,45,7,pie\n1,100,45,7,jam\n")
    assert (len(file.orders), file.repeated_rows, file.notes) == (1, 2, ())


def test_rows_of_one_id_that_disagree_get_a_note_in_any_order(read):
    rows = ["a,200,45,7", "a,100,47,7", "a,100,46,7"]
    for lines in (rows, rows[::-1]):
        file = read("\n".join([HEADER, *lines]))
        assert [r.order for r in file.orders] == [Order("a", 100_000, Point(46, 7))]
        assert "'a' on lines 2 and" in file.notes[0] and "disagree" in file.notes[0]
