"""The b-matrices in Bruker's `method` file."""

import re
from pathlib import Path

import numpy as np

from gfo._geometry import tensors
from gfo._support.checks import Array
from gfo.io import _text
from gfo.io._tables import vectors as _vectors
from gfo.io._tables.options import Options

KEY = re.compile(r"^[ \t]*##\$PVM_DwBMat\s*=", re.M)
_MATRICES = re.compile(r"\s*\(\s*(\d+)\s*,\s*3\s*,\s*3\s*\)(.*?)(##|\$\$|\Z)", re.S)
#: `@n*(v)` stands for v, n times. It is first rewritten as `n*v`, which is one word.
_REPEAT = re.compile(r"@\s*(\d+)\s*\*\s*\(\s*(\S+?)\s*\)")
_ITEM = re.compile(r"(?:(\d+)\*)?([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)")


def read(path: Path, options: Options) -> Array:
    """Read `PVM_DwBMat`, which includes the imaging gradients."""
    content = "\n".join(_text.decode(path).splitlines())
    key = KEY.search(content)
    found = _MATRICES.match(content, key.end()) if key else None
    if not found:
        raise ValueError(
            "it has no line ##$PVM_DwBMat=( V, 3, 3 ); use the method file of a diffusion scan"
        )
    V, values, repeats = int(found[1]), [], []
    tensors.check_count(V)
    # A line may break anywhere within a repeat.
    for word in _REPEAT.sub(r" \1*\2 ", found[2]).split():
        item = _ITEM.fullmatch(word)
        if not item:
            raise ValueError(f"PVM_DwBMat holds {word!r}, which is no number; copy the file again")
        values.append(float(item[2]))
        repeats.append(int(item[1] or 1))
    if not V or sum(repeats) != 9 * V or not found[3]:
        raise ValueError(
            f"PVM_DwBMat announces {V} matrices and has {sum(repeats)} numbers"
            f"{'' if found[3] else ', and nothing follows'}; it is cut short or edited"
        )
    btens = np.repeat(values, repeats).reshape(V, 3, 3)
    return btens / _vectors.unit_size(tensors.trace(btens), options.units or "s/mm2", "s/mm2")
