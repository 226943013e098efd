import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from gfo import io
from tests.oracles import haar


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("export 20 -o s.bvec", "fsl format"),
        ("optimize 20 -o s.nii.gz", "an image"),
        ("plan --B 0,1,2 --cv 0.01 -o s.dvs", "siemens format"),
        ("weights k.txt -o w.b", "mrtrix format"),
        ("protocol 0,0,1:6 -o t.nii --format text", "an image"),
        ("protocol 0,0,1:6 -o method", "cannot write"),
        ("weights k.txt -o k.txt --overwrite", "is an input"),
        ("weights k.txt -o ./link.txt --overwrite", "is an input"),
        ("weights k.bval -o k.bval --overwrite", "k.bval"),
        ("average k.nii k.txt --mask mask.nii -o mask.nii --overwrite", "is an input"),
        ("optimize 3 --start set.txt -o set.txt --overwrite", "is an input"),
        ("protocol 0,1,2:40 -o a.mat -o a.bval", "triaxial"),
        ("protocol" + " 0,0,1:2000" * 5 + " --b0 1 -o a.mat", "10001 volumes"),
        ("protocol linear:2:30 -o a.mat", "looks like ms/µm²"),
        ("waveforms half.txt k.txt --duration 0.05 -o h.txt", "wrong durations"),
    ],
)
def test_a_refusal_comes_before_any_search_and_changes_nothing(
    run, saved_scan, monkeypatch, line, cause
):
    os.link("k.txt", "link.txt")
    io.write_rotations("set.txt", haar(3))
    Path("half.txt").write_text("4\n0 0 0\n0 1 0\n0 1 0\n0 0 0\n")
    monkeypatch.setattr("gfo.optimize._problem.Problem.of", None)
    before = files()
    assert cause in run(line, 2) and files() == before


def test_the_tables_of_an_average_never_replace_those_of_the_scan(run, saved_scan):
    before = files()
    assert "k.bval exists and was kept" in run("average k.nii k.txt -o k.nii.gz --overwrite")
    assert before.items() < files().items()
    for _ in range(2):
        assert "note" not in run("average k.nii k.txt -o mean.nii --overwrite")


@pytest.mark.skipif(os.name != "posix", reason="signals")
def test_sigterm_leaves_no_temporary_file(saved_scan):
    script = """
import os, signal, gfo.io._images.writing as writing, gfo.cli
write = writing.Volumes.write
writing.Volumes.write = lambda *args: (write(*args), os.kill(os.getpid(), signal.SIGTERM))
gfo.cli.main("average k.nii k.txt -o mean.nii".split())
"""
    before = files()
    assert subprocess.run([sys.executable, "-c", script]).returncode == 128 + signal.SIGTERM
    assert files() == before
