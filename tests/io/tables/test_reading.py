"""Tables as scanners and other tools leave them: names, units, scale and the vendors' formats."""

import pytest

from tests.io.samples import read_text


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.txt", "0 0 1 0 0 0\n1 nan 0 0 0 0\n", "line 2 holds NaN"),
        (
            "a.txt",
            "0 0.6 0.8 2000 1 0.07\n0.6 -0.8 0 2000 1 0.07\n",
            "six columns were taken for b-tensors",
        ),
        ("a.txt", "0 0.6 0.8 2 70\n", "five columns were taken"),
        ("a.mat", "# Created by Octave 8.4.0\n# name: xps\n# type: scalar struct\n", "Octave.*-v7"),
        (
            "a.csv",
            "x,y,z,b,b_delta\nabout 0,0,1,2,1\n0,1,0,2,1\n",
            "line 2: .about. is not a number",
        ),
        ("a.txt", "O 0 1 1000\n0 1 0 1000\n", "line 1: .O. is not a number"),
        ("a.txt", "1 2 3\n", "--b-max"),
        ("a.nii", "1 2 3\n", "an image"),
        ("a.nhdr", "NRRD0005\ntype: short\n", "NRRD.*DWIConvert"),
        ("a.mif.gz", "", "MRtrix3.*mrconvert"),
        ("a.dvs", "[directions=2]\nvector[0]=(1,0,0)\nvector[0]=(0,1,0)\n", "none twice"),
        pytest.param("a.b", "0 0 1 1000\n" * 100_001, "over 100000 lines", id="long"),
        pytest.param("a.txt", "0 " * 1_700_000, "1600000 numbers", id="wide"),
    ],
)
def test_errors_name_the_true_cause(name, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_text(name, content)
