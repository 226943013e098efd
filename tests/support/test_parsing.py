"""The commands and the library accept the same texts."""

import numpy as np
import pytest

import gfo
from gfo._support import parsing
from tests.oracles import WAVE_FILE


@pytest.mark.parametrize(("text", "is_accepted"), [("0.08", True), ("80/1000", True), ("3", False)])
def test_an_echo_time_means_the_same_everywhere(run, text, is_accepted):
    run("protocol linear:1000:6 --sets shipped -o a.b")
    lines = [
        f"weights a.b --te {text}",
        f"protocol linear:1000:6:te={text} --sets shipped -o b.mat",
        f"protocol linear:1000:6 --timing te={text} --sets shipped -o c.mat",
    ]
    for line in lines:
        printed = run(line, 0 if is_accepted else 2)
        assert ("in seconds" not in printed) == is_accepted and "0.08" in printed


def test_a_b_value_may_be_a_fraction_in_every_form_of_a_shell(run):
    run(f"protocol linear:2000/4:3 {WAVE_FILE}:3000/2:3 --duration 1/10 --effort 0.05 -o a.mat")
    b = gfo.io.read_btensors("a.mat").trace(0, 1, 2)
    assert np.allclose(np.sort(b), np.repeat([0.5, 1.5], 3))


def test_a_file_in_a_shell_may_have_a_drive_letter():
    text = parsing.shell(r"C:\w\wave_AB.txt:2000:16:te=0.1")
    assert text == (r"C:\w\wave_AB.txt", 2000, 16, "te=0.1")


@pytest.mark.parametrize("text", ["", "1-", "-1", "1,,2", "1.5", "1-2-3", "0-9999999"])
def test_what_is_no_list_is_refused(text):
    with pytest.raises(ValueError, match="not a list"):
        parsing.integers(text)
