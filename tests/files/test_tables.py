import csv

import openpyxl
import pytest

from mmnet.errors import InputError
from mmnet.files.numerals import AmbiguousNumberError, parse_number
from mmnet.files.tables import read_table, write_table
from mmnet.topology.reader import build_topology
from tests.full_disk import files_limited_to

NODES = "id,kind,operator,x_m,y_m,height_m\nb,bs,Télé,-1.5,1200.125,25\nu,ue,Télé,3,4,\n"
PATHS = "bs,ue,gain_db,aod_azimuth_deg,aod_zenith_deg,aoa_azimuth_deg,aoa_zenith_deg\n"


def network(nodes, **sections):
    operators = [{"name": "Télé", "budget": 1}]
    return build_topology({"network": {"nodes": nodes}, "operator": operators, **sections})


@pytest.mark.parametrize(
    "text",
    [
        NODES.replace(",", ";").replace(".", ","),
        NODES.replace(",", "\t"),
        NODES.replace(",", " , "),
        NODES.replace("-1.5", '"-1,5"').replace("1200.125", '"1.200,125"'),
        NODES.replace("id,kind,operator,x_m,y_m", " ID,Kind ,OPERATOR,X (m),Y m").replace(
            "bs", "BS"
        ),
        NODES.replace("\n", ",,\n\n,,,\n"),
        NODES.replace("4,\n", "4"),
        NODES.replace("-1.5", "-1.5 m").replace(",25", ",25m"),
        'Nodes, "by operator; 2024\n\n' + NODES,
        "sep=;\n" + NODES.replace(",", ";"),
    ],
)
def test_a_node_table_reads_the_same_however_it_was_saved(save, text):
    assert network(save("a.csv", text)).operators == network(save("b.csv", NODES)).operators


def test_a_node_table_may_be_a_sheet_of_a_workbook(save, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me", "first"])
    sheet = book.create_sheet("Nodes")
    for row in [["Title"], *csv.reader(NODES.splitlines())]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert network(tmp_path / "a.xlsx").operators == network(save("b.csv", NODES)).operators


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (NODES, "", "the file is empty"),
        ("y_m", "why", "line 1: no column 'y_m'"),
        ("height_m", "x_m", "line 1: 2 columns are called 'x_m'"),
        ("height_m", "height", "line 1: unknown column 'height'; did you mean 'height_m'"),
        ("-1.5", "-1,5", "line 2: 7 cells under a header of 6"),
        ("1200.125", '"1,200"', "line 2: y_m: '1,200' may mean 1200 or 1.200"),
        ("b,bs", '"b,bs', "line 2: a quote is never closed"),
        ("3,4", "nan,4", "line 3: x_m: 'nan' is not a number"),
        ("3,4", ",4", "line 3: x_m: the cell is empty"),
        ("3,4", "3e9,4", "line 3: x_m: must be at most"),
        ("u,ue", "u,user", "line 3: kind: must be 'bs' or 'ue'"),
        ("u,ue", "b,ue", "line 3: duplicate id; 'b' is also on line 2"),
        ("ue,Télé", "ue,télé", "line 3: .* called 'télé'; did you mean 'Télé'"),
    ],
)
def test_a_bad_node_table_is_refused_with_the_line(save, old, new, message):
    with pytest.raises(InputError, match=message):
        network(save("nodes.csv", NODES.replace(old, new)))


def test_a_whole_number_that_was_saved_with_a_point_still_names_its_node(save):
    channel = {"model": "traced", "file": save("paths.csv", PATHS + "b,12.0,-90 dB,0,90°,0,90")}
    topology = network(save("nodes.csv", NODES.replace("u,ue", "12,ue")), channel=channel)
    assert topology.path_table.gain_db.tolist() == [-90]


def test_a_column_that_is_not_used_is_announced(save, caplog):
    network(save("nodes.csv", NODES.replace("height_m", "z")))
    assert "the column 'z' is not used" in caplog.text


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("", "the table has no paths"),
        ("u,b,-90,0,90,0,90", "line 2: the topology has no BS 'u'"),
        ("b,u,90,0,90,0,90", "line 2: gain_db: must be from -300 to 0, not 90"),
        ("b,u,-90,0,-5,0,90", "line 2: aod_zenith_deg: must be from 0 to 180"),
        pytest.param("b,u,-90,0,90,0,90\n" * 257, "paths of one link: 257 is above", id="many"),
    ],
)
def test_a_bad_path_table_is_refused(save, row, message):
    channel = {"model": "traced", "file": save("paths.csv", PATHS + row)}
    with pytest.raises(InputError, match=message):
        network(save("nodes.csv", NODES), channel=channel)


@pytest.mark.parametrize(
    "cell", ["-1234.5", "-1234,5", "-1 234,5", "-1.234,5", "-1,234.5", "\u22121234.5", "-1.2345E3"]
)
def test_spellings_of_a_number(cell):
    assert parse_number(cell, None) == -1234.5


def test_three_decimals_follow_the_files_habit():
    assert parse_number("1,234", ",") == parse_number("1.234", ".") == 1.234
    for cell, habit in [("1,234", None), ("1,234", "."), ("1.234", ",")]:
        with pytest.raises(AmbiguousNumberError):
            parse_number(cell, habit)


def test_written_text_cannot_run_as_a_formula_and_reads_back(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", "'=a", "'a", 'a,"b"', "a\u2028b"]
    path = tmp_path / "out.csv"
    write_table(path, ["name", "value"], [(name, -1.5) for name in names])
    with path.open(encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    assert all(name[0] not in "=+-@" and value == "-1.5" for name, value in rows)
    assert [row.cells[0] for row in read_table(path, lambda key: key == "name")] == names


def test_a_table_that_cannot_be_written_leaves_the_old_one(save):
    path = save("out.csv", "mine")
    with files_limited_to(100), pytest.raises(InputError, match="cannot be written"):
        write_table(path, ["value"], [[number] for number in range(100)])
    assert [file.read_text() for file in path.parent.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.7\n", "a PDF document"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "an xls workbook"),
        (b"<!DOCTYPE html>\n<html><br>", "an HTML page"),
        ('[{"id": "b"}]'.encode("utf-16"), "JSON"),
    ],
)
def test_another_format_is_named(save, content, name):
    with pytest.raises(InputError, match=f"this is {name}.*, not a table"):
        network(save("nodes.csv", content))
