import pytest

from napari_wrfcm.io.bids import entity, read_names, read_participants

TABLE = "index\tname\tcolour\n1\tLöffel's nucleus\t#f00\n12\t007\tn/a\n"


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.replace("\n", "\r\n").encode(),
        TABLE.replace("\n", "\r").encode(),
        TABLE.replace("\n", "\t\n\n").encode(),
        TABLE.replace("index", "Index").replace("12\t", " 12.0 \t").encode(),
        TABLE.replace("007", '"007"').rstrip().encode(),
    ],
)
def test_names_are_read_however_they_were_saved(tmp_path, content):
    (tmp_path / "names.tsv").write_bytes(content)
    assert read_names(tmp_path / "names.tsv") == {1: "Löffel's nucleus", 12: "007"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "first line must name the columns"),
        (TABLE.replace("\t", ",").encode(), "with tabs between"),
        (TABLE.encode("latin-1"), "not UTF-8"),
        (TABLE.replace("12", "1").encode(), "line 3 repeats the index 1"),
        (TABLE.replace("12", "1.5").encode(), "not a whole number"),
        (TABLE.replace("\tn/a", "").encode(), "line 3 has 2 cells, not 3"),
        (TABLE.replace("colour", "name").encode(), "one name"),
        (TABLE.replace("007", '"007').encode(), "line 3 begins with a quotation mark"),
        (TABLE.replace("Lö", '"Lö').replace("007", '7"').encode(), "line 2 begins with a quot"),
    ],
)
def test_a_damaged_table_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "names.tsv").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_names(tmp_path / "names.tsv")


def test_participants_are_known_with_or_without_their_prefix(tmp_path):
    assert read_participants(tmp_path) == {}
    (tmp_path / "participants.tsv").write_text("age\tparticipant_id\n30\t01\nn/a\tsub-1\n")
    assert read_participants(tmp_path) == {"sub-01": {"age": "30"}, "sub-1": {"age": "n/a"}}


def test_entities():
    assert [entity("sub-A1_ses-2_run-1", key) for key in ("sub", "ses", "acq")] == [
        "sub-A1",
        "ses-2",
        "",
    ]
