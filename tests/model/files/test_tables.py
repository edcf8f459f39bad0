import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import refused
from seamwright import SeamwrightError
from seamwright.model.files.tables import read_columns
from seamwright.player.control.tracking import PoseRecording

CLEAN = "u,x\n10,1234.5\n20,-0.3\n30,\n"


def read(folder, text, encoding="utf-8"):
    (folder / "table.csv").write_bytes(text.encode(encoding))
    return read_columns(folder / "table.csv", {"u": "px", "x": "mm"})[0]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "sep=;\r\nMessung Süd;\r\n\r\nU;X\r\n10;1.234,5\r\n20;-0,3\r\n30;\r\n;\r\n",
        'note\tx (mm)\tu_px\n"a, b"\t1,234.5\t10\n\t\u22120.3 mm\t20\n\tN/A\t30\n',
        '"u","x"\n"10","1234,5"\n"20","-0,3"\n"30",""',
        "# u x\n 10   1.2345e3\n# 15 7\n 20   -.3\n 30\n",
        "u,x,\n10,1234.5,\nu,x\n20,-0.3,\n30,,\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    np.testing.assert_array_equal(read(tmp_path, text, encoding), [[10, 1234.5], [20, -0.3], [30, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,y\n1,2", "no row that names the columns u, x"),
        ("u,x,x\n1,2,3", "column x twice"),
        ("u,x (cm)\n1,2", "column x in cm"),
        ("u;x\n1;1,234", "decimals or thousands"),
        ("u;x\n1;1,5\n2;2.5", "decimals or thousands"),
        ("u,x\n1,2,5", "line 2: there are more values"),
        ("u,x\n1,2\n3,4o", "line 3: '4o' is not a number"),
        ("u,x\n1,inf", "not a number"),
    ],
)
def test_what_is_unclear_is_named(tmp_path, text, message):
    with refused("table-invalid", message):
        read(tmp_path, text)


@given(st.integers(0, len(CLEAN)), st.text(',;"\n\t .-e0x\0', max_size=5))
def test_any_slip_gives_numbers_or_a_message(tmp_path_factory, at, typed):
    try:
        assert not np.isinf(read(tmp_path_factory.mktemp("slip"), CLEAN[:at] + typed + CLEAN[at:])).any()
    except SeamwrightError as error:
        assert "table.csv" in str(error)


def test_no_row_of_a_recording_is_left_out_in_silence(tmp_path):
    rows = ["t,x,y,z", "0,0,0,0", "1,5,,0", "", "# a pause", "t,x,y,z", "lost,-,-,-", "2,2,0,0", "3,1"]
    (tmp_path / "head.csv").write_text("\n".join(rows))
    recording = PoseRecording(tmp_path / "head.csv", "mm")
    assert recording.at(1, False) == [1, 0, 0]
    assert [note.sentence.partition(".csv, ")[2] for note in recording.notes] == [
        "line 7: left out, for having no number.",
        "lines 3, 9: left out, for an empty cell.",
    ]
