import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat

import gfo
from gfo import io
from gfo.io import read_rotations, write_rotations
from tests.oracles import haar

R = haar(5)
PUBLISHED = (
    "# Rotation matrices: 5 entries, row-major flattening of 3x3 -> 1x9\n"
    "#       R11  R12  R13  R21  R22  R23  R31  R32  R33\n\n"
)


def table(rows=None, separator=" ", decimals=8):
    rows = R.reshape(5, 9) if rows is None else rows
    return "".join(separator.join(f"{x:.{decimals}f}" for x in row) + "\n" for row in rows)


def saved(tmp_path, content):
    path = tmp_path / "set.txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize("name", ["set.txt", "set", "set.npy", "set.mat", "SET.NPY"])
@pytest.mark.parametrize("N", [1, 3, 4, 9])
def test_round_trips_are_exact(tmp_path, name, N):
    write_rotations(tmp_path / name, haar(N), note="two\nlines, count: 7")
    assert np.array_equal(read_rotations(tmp_path / name), haar(N))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_our_files_are_what_they_say(tmp_path):
    write_rotations(tmp_path / "a.txt", R)
    write_rotations(tmp_path / "a.mat", R)
    assert np.array_equal(np.loadtxt(tmp_path / "a.txt").reshape(5, 3, 3), R)
    assert np.array_equal(loadmat(tmp_path / "a.mat")["R"][:, :, 2], R[2])


def test_format_1_stays_readable(tmp_path):
    stored = (
        "# gfo rotation set, format 1\n# count: 1\n0.0 -1.0 0.0 1.0 0.0 0.0 0.0 0.0 1.0\n# end\n"
    )
    assert read_rotations(saved(tmp_path, stored)).tolist() == [[[0, -1, 0], [1, 0, 0], [0, 0, 1]]]
    with pytest.raises(ValueError, match="upgrade"):
        read_rotations(saved(tmp_path, stored.replace("format 1", "format 2")))


def test_published_files_are_column_major_despite_their_header(tmp_path):
    content = PUBLISHED + table(R.transpose(0, 2, 1).reshape(5, 9))
    assert_allclose(read_rotations(saved(tmp_path, content)), R, atol=1e-7)
    with pytest.raises(ValueError, match="column-major"):
        read_rotations(saved(tmp_path, content), order="row")
    for cut in (content[:-4], content[:-30], content.rsplit("\n", 2)[0] + "\n"):
        with pytest.raises(ValueError, match="cut short"):
            read_rotations(saved(tmp_path, cut))


def test_a_bare_table_states_its_assumed_order(tmp_path):
    path = saved(tmp_path, table())
    with pytest.warns(gfo.GFOWarning, match="row-major"):
        assert_allclose(read_rotations(path), R, atol=1e-7)
    assert_allclose(read_rotations(path, order="column"), R.transpose(0, 2, 1), atol=1e-7)


def test_headings_decide_the_order(tmp_path):
    content = "R11,R21,R31,R12,R22,R32,R13,R23,R33\n" + table(
        R.transpose(0, 2, 1).reshape(5, 9), ","
    )
    assert_allclose(read_rotations(saved(tmp_path, content)), R, atol=1e-7)
    scalar_last = "qx qy qz qw\n" + table(np.roll(gfo.as_quaternions(R), -1, axis=1))
    assert_allclose(read_rotations(saved(tmp_path, scalar_last)), R, atol=1e-7)


@pytest.mark.parametrize(
    "content",
    [
        table().encode("utf-8-sig"),
        table().encode("utf-16"),
        table().encode("utf-16-be"),
        ("Größe 5 für Köln\n" + table()).encode("cp1252"),
        table().replace("\n", "\r\n"),
        table().replace("\n", "\r"),
        table(separator=","),
        table(separator=", "),
        table(separator=";").replace(".", ","),
        table(separator="\t").replace(".", ","),
        table(separator=";").replace("\n", ";;\n;;;\n"),
        '"' + table(separator='","').replace("\n", '"\n"')[:-1],
        '"' + table(separator='"|"').replace(".", ",").replace("|", ",").replace("\n", '"\n"')[:-1],
        "\n\nMy 5 rotations\n\n" + table().replace("\n", "\n\n"),
        table().replace("-", "−"),
        table(decimals=4),
        table().rstrip(),
    ],
    ids=lambda _: "",
)
def test_text_as_people_save_it(tmp_path, content):
    assert_allclose(read_rotations(saved(tmp_path, content), order="row"), R, atol=2e-4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows"),
        (table().replace("0.", "O.", 1), "line 1.*not a number"),
        (table() + "total\n", "line 6"),
        (table(separator=",").replace(",", ",,", 1), "empty cell"),
        (table()[:-25], "cut short"),
        ("nan " * 9 + "\n" + table(), "NaN"),
        ("0 0 1 1000\n", "unit quaternion"),
        (table(-R.reshape(5, 9)), "reflection"),
        (bytes(range(256)), "text"),
    ],
    ids=lambda _: "",
)
def test_broken_text_names_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(ValueError, match=rf"set\.txt.*{cause}"):
        read_rotations(saved(tmp_path, content), order="row")


@pytest.mark.parametrize("name", ["a.txt", "a.npy", "a.mat"])
def test_our_files_cut_anywhere_are_errors(tmp_path, name):
    write_rotations(tmp_path / name, R[:2])
    whole = (tmp_path / name).read_bytes()
    for length in range(len(whole) - 1):
        (tmp_path / name).write_bytes(whole[:length])
        with pytest.raises(ValueError, match=name):
            read_rotations(tmp_path / name)


def test_other_matlab_files(tmp_path):
    savemat(tmp_path / "a.mat", {"rots": R, "b": 3.0})
    assert_allclose(read_rotations(tmp_path / "a.mat"), R)
    savemat(tmp_path / "a.mat", {"first": R, "second": R})
    with pytest.raises(ValueError, match="first, second"):
        read_rotations(tmp_path / "a.mat")


def test_nothing_is_lost(tmp_path, monkeypatch):
    path = saved(tmp_path, "precious")
    with pytest.raises(FileExistsError, match="overwrite"):
        write_rotations(path, R)

    def full_disk(self, content):
        self.write_text("half")
        raise OSError("no space")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="no space"):
        patch.setattr(type(path), "write_bytes", full_disk)
        write_rotations(path, R, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]
    write_rotations(path, R, overwrite=True)
    assert np.array_equal(read_rotations(path), R)


@pytest.mark.parametrize("cell", ["#N/A", "#VALUE!", "#DIV/0!", "#NAME?", "#WERT!"])
def test_a_spreadsheet_error_is_no_comment(cell, tmp_path):
    (tmp_path / "a.csv").write_text(f"1,0,0,0\n{cell},1,0,0\n0,0,1,0\n")
    with pytest.raises(ValueError, match="line 2 holds the spreadsheet error"):
        gfo.io.read_rotations(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "note",
    [
        "a\n1 0 0 0 1 0 0 0 1",
        "Rotation matrices: 4 entries, row-major flattening",
        "\0\x0b\u2028#N/A",
    ],
)
def test_a_note_stays_a_note(tmp_path, note):
    io.write_rotations(tmp_path / "a.txt", haar(4), note=note)
    assert np.array_equal(io.read_rotations(tmp_path / "a.txt"), haar(4))
