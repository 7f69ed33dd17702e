import numpy as np
import pytest

import fronthaul as fh
from fronthaul.errors import FronthaulError
from fronthaul.readers.positions import read_positions
from fronthaul.study.channel import Demand
from fronthaul.study.conditions import Scenario

PLAIN = "x,y,height\n-12.5,1200.25,10\n40,0,6.5\n"
EXPECTED = [(-12.5, 1200.25, 10.0), (40.0, 0.0, 6.5)]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "rus.csv").write_bytes(text.encode(encoding))
        return read_positions(tmp_path / "rus.csv")

    return read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    assert read("Standorte Köln\n" + PLAIN, encoding) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "  "),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", ";"),
        "sep=;\nX;Y;Z\n-12,5;1.200,25;10\n40;0;6,5\n",
        'x,y,h\n"-12,5","1 200,25",10\n40,0,"6,5"\n',
        'x,y,z\n−12.5,"1,200.25",10 m\n4e1,0,6.5',
        "Campus RUs,,,\n,,,\nName,Height (m),Y [m],x_m\nA,10,1200.25,-12.5\n,,,\nB,6.5,0,40\n\n",
        ",x,y,z\n0,-12.5,1200.25,10\n1,40,0,6.5\n",
        "# x,y,z\n-12.5,1200.25,10\n40,0,6.5\n",
        "# x y z\n-12.5 1200.25 10\n# 7 7 7\n40 0 6.5\n# the end\n",
        "% x (m) y (m) z (m)\n-12.5 1200.25 10\n40 0 6.5\n",
        "# x y z\n1 -12.5 1200.25 10\n2 40 0 6.5\n",
        "#,x,y,z\n7,-12.5,1200.25,10\n9,40,0,6.5\n",
        "name,x,y,z\n#1,-12.5,1200.25,10\n#2,40,0,6.5\n",
        "-12.5,1200.25,10\n# 7,7,7\n40,0,6.5\n",
        "x,y,z\n[m],[m],[m]\n－１２．５,1200.25,10\n40,0,6.5\n",
        "0,1,2\n-12.5,1200.25,10\n40,0,6.5\n",
        ",0,1,2\n0,-12.5,1200.25,10\n1,40,0,6.5\n",
        "Campus\n-12,5;1200,25;10\n40;0;6,5\n",
    ],
)
def test_spreadsheet_forms(read, text):
    assert read(text) == EXPECTED


def test_height_is_optional(read):
    assert read("x,y\n1,2\n") == read("1,2\n") == [(1, 2, None)]
    assert read("x,y,z\n1,2,\n3,4,5\n") == [(1, 2, None), (3, 4, 5)]


def test_three_decimals_follow_the_rest_of_the_file(read):
    assert read("x,y\n1.234,5\n") == read("x;y\n1,234;5\n") == [(1.234, 5, None)]
    assert read("x;y\n1.234;5,5\n") == [(1234, 5.5, None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no positions"),
        ("lat,lon\n51.5,-0.1\n", "not degrees"),
        ("# lat,lon\n51.5,-0.1\n", "not degrees"),
        ("1,10,20\n2,30,40\n", "headings x, y"),
        ("x (km),y (km)\n1,2\n", r"'x \(km\)'.*metres"),
        ("x,y,z,height\n1,2,3,4\n", "two columns for height"),
        ("x,y\n1,5,2,5\n", "line 2.*decimal commas"),
        ("x;y\n1.234;5\n", "line 2 has x='1.234'"),
        ("x;y\n1.5;2,5\n", "one decimal mark"),
        ("x,y\n1,2\n\n3\n", "line 4 has y=''"),
        ("x,y\n1,nan\n", "y='nan'"),
        ("x,y\n1,1e999\n", "y='1e999'"),
        ("X,Y\n20.0030,10.0000\n20.0000,10.0020\n", "span only 0.003 by 0.002.*degrees"),
        ("0,1\n0,0\n200,40\n", "line 1 .* pandas"),
        ("RU name x y z\nA 0 0 10\nB 50 5 10\n", "line 1 has 5 words"),
        ("# x y\n0 0 10\n200 40 12\n", "number under no heading"),
        ("1.0e+00 10 20\n2.0e+00 30 40\n", "headings x, y"),
        ("x,y\n#DIV/0!,0\n200,40\n", "line 2 has x='#DIV/0!', which is no plain number"),
        ("x,y\nkm,km\n2,4\n", "line 2 has x='km'"),
        ("PK\3\4", "save the sheet as CSV"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(FronthaulError, match=message) as error:
        read(text)
    assert "channel.positions" in str(error.value)
    assert "rus.csv" in str(error.value)


def test_a_row_of_totals_is_not_taken_for_an_ru(tmp_path):
    (tmp_path / "rus.csv").write_text("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n")
    with pytest.raises(FronthaulError, match="line 4 is a 'Total' row"):
        read_positions(tmp_path / "rus.csv")


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("header", ["", "x y z", "x,y,z", "Campus\nx [m]  y [m]  z [m]"])
def test_what_numpy_writes(tmp_path, header, delimiter):
    rus = [(0, 0, 10), (200, 40, 12), (60, 150, 8)]
    np.savetxt(tmp_path / "rus.txt", rus, header=header, delimiter=delimiter)
    assert read_positions(tmp_path / "rus.txt") == rus


def test_the_advice_on_a_doubtful_first_line_works_both_ways(read):
    assert read("x,y\n0,1\n200,40\n") == [(0, 1, None), (200, 40, None)]
    assert read("x,y\n200,40\n") == read("0,1\n200.0,40.0\n") == [(200, 40, None)]


@pytest.mark.parametrize(("far", "doubted"), [(200, False), (0.5, True)])
def test_a_run_says_how_many_rus_it_read_and_their_extent(caplog, tmp_path, far, doubted):
    caplog.set_level("INFO")
    network = fh.Network.of(rus=2, ru_antennas=1, ues=1, ue_antennas=1, streams=1, bits=8)
    site = fh.channel("umi", positions=[[0, 0], [far, 0]], cache=str(tmp_path))
    site.open(Demand(Scenario.of(network), {}, seed=0))
    assert f"Read 2 RUs from channel.positions, over {far} m by 0 m" in caplog.text
    assert ("not km or degrees" in caplog.text) == doubted
