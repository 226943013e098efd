"""Inputs and helpers that several test files here share."""

import numpy as np

from gfo import io

SIX = np.array([[[1.0, 0.1, 0.2], [0.1, 1.5, -0.3], [0.2, -0.3, 0.7]]])


def read(tmp_path, name, content, **options):
    (tmp_path / name).write_text(content)
    return io.read_btensors(tmp_path / name, **options)
