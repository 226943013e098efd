import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.samples import read_text


@pytest.mark.parametrize("name", ["method", "method_copy.txt"])
def test_bruker_method(name):
    content = (
        "##TITLE=x\n##$PVM_DwBMatPat=( 1, 3, 3 )\n@9*(0)\n##$PVM_DwBMat=( 2, 3, 3 )\n"
        "7 @3*(0) 7 @3*(0) 10 507 500 0\n500 5.07e2 @3*\n(0) 10\n$$ note\n##END=\n"
    )
    assert_allclose(
        read_text(name, content) * 1000,
        [np.diag([7, 7, 10]), [[507, 500, 0], [500, 507, 0], [0, 0, 10]]],
    )
    for broken in (content.replace(" 10\n", "\n"), content[: content.index("0\n$$")]):
        with pytest.raises(ValueError, match="cut short"):
            read_text(name, broken)
