"""
What would a scan with my table look like?
==========================================

This simulates a small phantom, and writes an image for each table: ``scan_linear.nii.gz`` for
``scan_linear_xps.mat``. In its left half the fibres are aligned, and in its right half two
bundles cross. All fibres are alike, and have a microscopic FA of 0.71. The noise is Rician, with a
standard deviation of 20 on a signal of 1000. Without a table, it takes one linear shell.

As a script: ``python simulate_scan.py [TABLE ...]``.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nibabel
import numpy as np

import gfo

scans = {Path(name).stem.removesuffix("_xps"): gfo.io.read_btensors(name) for name in sys.argv[1:]}
scans = scans or {"phantom": gfo.protocol.build(["linear:2000:30"], b0=2)}

# Each voxel has two bundles, which are parallel on the left and at right angles on the right.
along_z, along_x = np.diag([0.4, 0.4, 1.6]), np.diag([1.6, 0.4, 0.4])
bundles = np.repeat([[along_z, along_z], [along_z, along_x]], 8, axis=0)
D = np.broadcast_to(bundles[:, None, None], (16, 12, 2, 2, 3, 3))
oblique = gfo.designs.random(1)[0]
D = oblique @ D @ oblique.T

rng = np.random.default_rng(0)
for name, btens in scans.items():
    path = Path(f"{name}.nii.gz")
    if path.exists():
        raise SystemExit(f"{path} exists; move it away first")
    signal = 1000 * np.exp(-np.einsum("...kij,vij->...kv", D, btens)).mean(axis=-2)
    magnitude = np.hypot(rng.normal(signal, 20), rng.normal(0, 20, signal.shape))
    nibabel.save(nibabel.Nifti1Image(magnitude.astype("f4"), np.diag([2.0, 2, 2, 1])), path)
    print(f"Wrote {path}, with {len(btens)} volumes")

# %%
# Single volumes show how the fibres lie, and their mean does not.
if not sys.argv[1:]:
    weighted = magnitude[:, :, 0, btens.trace(0, 1, 2) > 0]
    left = weighted[:8].mean(axis=(0, 1))
    panels = {
        "along the fibres": weighted[..., left.argmin()],
        "across them": weighted[..., left.argmax()],
        "powder average": weighted.mean(axis=-1),
    }
    figure, axes = plt.subplots(1, 3, figsize=(4.4, 3.1), dpi=150, layout="constrained")
    for ax, (title, image) in zip(axes, panels.items(), strict=True):
        shown = ax.imshow(image.T, vmin=0, vmax=450, aspect="auto")
        ax.set_title(title, size=10)
        ax.set_xticks([3.5, 11.5], ["aligned", "crossing"], size=9)
        ax.set_yticks([])
    figure.colorbar(shown, ax=axes, location="bottom", label="signal at b = 2000 s/mm²")
    figure.suptitle("Only the average hides the orientation", weight="bold")
    plt.show()
