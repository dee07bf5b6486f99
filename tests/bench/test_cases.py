from pathlib import Path

import pytest

from pyomo_mlpoly.bench.cases import Known, find_cases
from pyomo_mlpoly.errors import MlpolyError

OPTIMA = "file,sense,value,proven\nu/a2.pip,min,-1.5,no\nb.OPB.gz,min,infeasible,yes\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "u").mkdir()
    for name in ("u/a10.pip", "u/a2.pip", "b.OPB.gz", "notes.txt"):
        (tmp_path / name).write_text(name)
    (tmp_path / "optima.csv").write_text(OPTIMA)
    return tmp_path


@pytest.mark.parametrize(
    "data", [OPTIMA.encode(), OPTIMA.replace(",", "; ").replace("\n", "\r\n\r\n").encode("utf-16")]
)
def test_files_come_in_natural_order_with_their_known_values(folder, data):
    (folder / "optima.csv").write_bytes(data)
    found = [(case.name, case.known) for case in find_cases(folder)]
    assert found == [("b.OPB.gz", Known(None, True)), ("u/a2.pip", Known(-1.5, False)), ("u/a10.pip", None)]


def test_a_subfolder_has_the_values_of_its_collection(folder):
    assert find_cases(folder / "u")[0].known == Known(-1.5, False)


@pytest.mark.parametrize("ending", [".gz", ".bz2", ".xz"])
def test_a_list_and_a_table_still_apply_to_a_file_once_it_is_compressed(folder, ending):
    (folder / "u/a2.pip").rename(folder / f"u/a2.pip{ending}")
    (folder / "suite.txt").write_text("u/a2.pip")
    (case,) = find_cases(folder, [], Path("suite.txt"))
    assert (case.name, case.known) == (f"u/a2.pip{ending}", Known(-1.5, False))


def test_the_habits_of_windows_and_macos_do_not_change_the_choice(folder):
    (folder / "u/._a2.pip").write_bytes(b"\0\5\26\7")
    assert [case.name for case in find_cases(folder, ["u\\*"])] == ["u/a2.pip", "u/a10.pip"]


def test_the_checksum_is_the_crc_of_the_stored_bytes(tmp_path):
    (tmp_path / "a.qps").write_text("123456789")
    assert find_cases(tmp_path)[0].checksum == "crc-cbf43926"  # the check value of CRC-32


def test_a_list_and_patterns_narrow_the_choice(folder):
    (folder / "suite.txt").write_text("# two\nu\\a10.pip\n\n./b.OPB.gz\n")
    assert [case.name for case in find_cases(folder, [], Path("suite.txt"))] == ["u/a10.pip", "b.OPB.gz"]
    assert [case.name for case in find_cases(folder, ["a?.pip", "b*"])] == ["b.OPB.gz", "u/a2.pip"]
    assert [case.name for case in find_cases(folder, ["u/*"], folder / "suite.txt")] == ["u/a10.pip"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("suite.txt", "u/a2.pip\nc.pip", "suite.txt, line 2: .*'c.pip'"),
        ("optima.csv", OPTIMA.replace("-1.5", "-1,5"), "optima.csv, line 2: there are 5 cells"),
        ("optima.csv", OPTIMA.replace("-1.5", "nan"), "optima.csv, line 2: the value must be a number"),
        ("optima.csv", OPTIMA.replace("yes", "maybe"), "optima.csv, line 3: 'proven'"),
        ("optima.csv", "", "optima.csv, line 1: the first line"),
    ],
)
def test_a_faulty_list_or_table_is_reported_with_its_line(folder, name, text, message):
    (folder / "suite.txt").write_text("u/a2.pip")
    (folder / name).write_text(text)
    with pytest.raises(MlpolyError, match=message):
        find_cases(folder, [], folder / "suite.txt")
