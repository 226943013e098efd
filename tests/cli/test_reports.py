"""A terminal gets a report for people, and a pipe the rows that scripts read."""

import re
import shlex
import shutil

import numpy as np
import pytest

import gfo
from gfo import cli
from tests import oracles
from tests.cli.test_arguments import COMMANDS, LINES, files  # noqa: F401 (a fixture)

WIDE = [
    "evaluate a.bval --D 0.1,0.1,2.8 --D 0.5,0.5,1",
    "evaluate gfo:12 esr:12 --snr 30 --weighted --invariant 2",
    "evaluate gfo:6 --waveform w_AB.txt --duration 0.1 --b-value 2000 --snr 30 --pore sphere:5",
    "protocol 0,1,2:6:te=0.08,Delta=0.03 LTE:1000:6:te=0.1,Delta=0.05 --b0 4 --parts 2 "
    "--sets shipped -o out.mat",
    "average a.nii a.bval --weighted --snr 30 --exclude 3 --rescale series --te 0.08 -o out.nii",
    "list gfo",
]


@pytest.mark.parametrize("line", [*LINES.values(), *WIDE])
@pytest.mark.usefixtures("files")
def test_every_report_fits_80_columns_and_gives_errors_in_percent(line, on_terminal):
    printed = on_terminal(line)
    if not line.startswith("export"):  # what that prints is a file
        assert max(map(len, printed.splitlines())) <= 80
        assert "frac" not in printed and "ms/µm²" not in printed


@pytest.mark.usefixtures("files")
def test_both_forms_give_the_same_figures(run, on_terminal):
    gfo.io.write_btensors("b.bval", oracles.tensors(oracles.haar(12), (0, 0, 2)))
    heading, row = run("evaluate b.bval").splitlines()[-4:-2]
    assert re.split(r"  +", heading) == [
        *("shell", "N", "b (ms/µm²)", "b_delta", "b_eta", "CV (frac.)", "weighted CV (frac.)"),
        *("noise gain (×)", "CV of gfo's set (frac.)", "CV from noise (frac.)"),
    ]
    cv = oracles.cv(oracles.haar(12), (0, 0, 2), oracles.D)
    assert row.split()[:6] == ["0", "12", "2.000", "1.00", "0.00", f"{cv:.2e}"]
    shown = on_terminal("evaluate b.bval")
    assert re.search(rf"^0 +12 +linear +2000 +{100 * cv:.2g}% ", shown, re.M)
    assert "b_eta" not in shown and "\n\nReplace this table" in shown


def test_a_negligible_cv_is_only_said_to_be_small(on_terminal):
    assert "below 0.001%" in on_terminal("protocol linear:100:30 --sets shipped -o a.bval")


def test_a_long_command_in_a_verdict_can_be_copied(on_terminal):
    shells = [oracles.tensors(oracles.haar(4), (0, 0, b)) for b in np.arange(1, 3.5, 0.5)]
    gfo.io.write_btensors("a.bval", np.concatenate(shells))
    command = on_terminal("evaluate a.bval").partition("To make it:\n")[2]
    assert command.count("\n") > 1
    assert shlex.split(command.replace("\\\n", "")) == [
        *("gfo", "protocol", *(f"linear:{b}:4" for b in range(1000, 3500, 500)), "-o", "new.bval")
    ]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_opens_with_examples_that_parse(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = COMMANDS[name].format_help()
    title, *examples = text.partition("\n\n")[0].replace("\\\n", "").splitlines()
    assert title == "examples:" and len(examples) in (2, 3)
    for example in examples:
        assert cli._parser().parse_args(example.split()[1:]).parser.prog == f"gfo {name}"
    assert text.index("main options:") < text.index("other options:")
    assert max(map(len, text.splitlines())) <= 80


def test_a_split_scan_is_timed_and_drawn_as_its_series(run, monkeypatch):
    drawn = []
    monkeypatch.setattr(gfo.plot, "protocol", lambda scan, *_, **__: drawn.append(scan))
    line = "protocol LTE:1000:8 PTE:1000:8 --b0 1 --sets shipped --split --plot a.png -o a.npy"
    assert "18 volumes take 1 min 3 s" in run(f"{line} --timing tr=3.5")
    written = [np.load(f"a_{shape}.npy") for shape in ("planar", "linear")]
    assert np.array_equal(drawn[0].btens, np.concatenate(written))
    assert drawn[0].series.tolist() == [0] * 9 + [1] * 9


def test_a_pinned_edition_has_a_line_of_its_own(run):
    line = "protocol linear:1000:8 --sets shipped -o a.b --overwrite"
    pinned, newest = (run(line + more).partition("Applied")[2] for more in (" --edition 3", ""))
    assert "edition 3" in pinned and "newest edition" in newest


def test_waveforms_says_that_it_takes_one_table(run):
    shutil.copy(oracles.WAVE_FILE, "w_AB.txt")
    run("protocol LTE:1000:6 PTE:1000:6 --sets shipped --split -o a.mat")
    line = "waveforms w_AB.txt a_linear.mat a_planar.mat --duration 0.1 -o w.bin"
    assert "takes one table" in run(line, 2)


def test_a_plan_takes_the_names_of_encodings(run):
    line = "plan --cv 0.2 --effort 0.05 --B"
    assert run(f"{line} planar:1000") == run(f"{line} 0.5,0.5,0")
    assert len(gfo.plan("planar:1000", 0.2, effort=0.05)) == len(
        gfo.plan((0.5, 0.5, 0), 0.2, effort=0.05)
    )


def test_cvs_for_pores_say_how_far_they_can_be_trusted(run):
    line = f"evaluate gfo:6 --waveform {oracles.WAVE_FILE} --duration 0.1 --b-value 1000"
    assert "Gaussian phase approximation" in run(f"{line} --pore sphere:5")
    assert "Gaussian phase" not in run(f"{line} --D 0.1,0.1,2.8")
