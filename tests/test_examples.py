"""The examples and the figure scripts, at a small size, and the code in the README."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gfo

ROOT = Path(__file__).parents[1]


def run(folder, *arguments):
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    assert "GFOWarning" not in done.stderr and "gfo: note" not in done.stderr
    return done.stdout


def numbers(pattern, text):
    return [float(found) for found in re.findall(pattern.replace("#", r"([\d.e+-]*\d)"), text)]


def falls(values):
    return len(values) > 1 and values[-1] < min(values[:-1])


def each_shell_is_right(text):
    found, true = numbers("found #", text), numbers("true #", text)
    return len(set(found)) == 8 and np.allclose(found, true, rtol=1e-3)


EXAMPLES = {
    "diffusion_times": (6, each_shell_is_right),
    "compare_schemes": (10, lambda out: falls(numbers("CV #", out))),
    "how_many_rotations": (0.2, lambda out: numbers("reaches a CV of #", out)[0] <= 0.2),
    "own_signal_model": (10, lambda out: falls(numbers("CV #", out))),
    "weight_acquired_data": (12, lambda out: falls(numbers("#%", out)[-2:])),
    "estimate_s2": (16, lambda out: falls(numbers(r"# \(S_2", out)[::2])),
    # Pulseq keeps six digits of an amplitude, and b is its square.
    "pulseq_sequence": (4, lambda out: numbers("at most #", out)[0] < 2e-5),
    "double_encoding": (15, lambda out: numbers("CV #", out)[1] < numbers("CV #", out)[0] / 3),
    "simulate_scan": (None, lambda out: "Wrote scan.nii.gz" in out),
    "make_waveform": (51, lambda out: numbers("lasts #", out) == [0.1]),
    "microscopic_fa": (12, lambda out: abs(np.diff(numbers("FA #", out))[0]) < 0.03),
    "tutorial": (30, lambda out: falls(numbers("largest error #", out))),
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_each_example_shows_its_point(script, tmp_path):
    size, holds = EXAMPLES[script.stem]
    if size is None:  # it takes a table
        size = gfo.io.write_btensors(tmp_path / "scan_xps.mat", np.eye(3)[None])[0]
    printed = run(tmp_path, script, size)
    assert holds(printed), printed


@pytest.mark.parametrize(
    ("name", "count"), [("paper", 8), ("choosing", 6), ("averaging", 1), ("commands", 2)]
)
def test_one_command_draws_the_figures_of_the_docs(name, count, tmp_path):
    run(tmp_path, ROOT / f"docs/figures/{name}.py", "--small", "--output", tmp_path)
    drawn = sorted(tmp_path.glob("*.png"))
    assert len(drawn) == count
    for path in drawn:
        assert (ROOT / "docs/figures" / path.name).exists()
        assert plt.imread(path).std() > 0.03


def test_the_readme_example_prints_what_it_says(tmp_path):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    assert run(tmp_path, "-c", code).strip() == code.rpartition("# ")[2].strip()


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


@pytest.mark.skipif(not shutil.which("bash"), reason="the page's commands are a shell's")
@pytest.mark.parametrize(
    ("name", "made"),
    [
        ("tutorial", {"fwf.bin", "powder.nii.gz"}),
        ("designing", {"runs_part2.bval", "short_part1_volumes.txt"}),
        ("judging", {"table.png", "weights.txt"}),
    ],
)
def test_the_pages_run_as_printed(name, made, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    page = (ROOT / f"docs/{name}.md").read_text("utf-8")
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    blocks = re.findall(r"```(sh|python)\n(.*?)```", page, re.S)
    for language, code in blocks:
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0 and not done.stderr, (code, done.stderr)
    assert made <= {file.name for file in tmp_path.iterdir()}
