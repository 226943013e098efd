"""Inputs and helpers that several test files here share."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np

import gfo
from gfo import io
from tests.oracles import save_image

U = np.concatenate([np.zeros((1, 3)), gfo.load(6, "esr-s2")[:, :, 2]])
TABLE = U[:, :, None] * U[:, None]
SIGNAL = np.repeat([1000.0, 400], [1, 6])


def averaged():
    return nib.load("m.nii").get_fdata().ravel().round(6).tolist()


def series(*sidecars):
    """Write series of falling signal, and return the command that averages them."""
    for place, sidecar in enumerate(sidecars):
        save_image(f"s{place}.nii.gz", SIGNAL / 4**place)
        io.write_btensors(f"s{place}.bval", TABLE)
        if sidecar is not None:
            text = sidecar if isinstance(sidecar, str) else json.dumps(sidecar)
            Path(f"s{place}.json").write_text(text)
    pairs = " ".join(f"s{place}.nii.gz s{place}.bval" for place in range(len(sidecars)))
    return f"average {pairs} -o m.nii --overwrite"


APART, MERGED = [1000, 250, 400, 100], [625, 250]
