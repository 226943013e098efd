"""
What would a scan with my table look like?
==========================================

This writes ``scan.nii.gz``, an image to try ``gfo average`` on. It has one tissue, whose fibres
point another way in every voxel, and Rician noise with a standard deviation of 20 on a signal of
1000. Without a table, it takes two linear shells.

As a script: ``python simulate_scan.py [TABLE]``.
"""

import sys
from pathlib import Path

import nibabel
import numpy as np

import gfo

if Path("scan.nii.gz").exists():
    raise SystemExit("scan.nii.gz exists; move it away first")
if len(sys.argv) > 1:
    scan = gfo.io.read_protocol(sys.argv[1])
else:
    scan = gfo.protocol.build(["linear:1000:30", "linear:2000:60"], b0=6, full_output=True)
print(scan)

btens, rng = scan.btens, np.random.default_rng(0)
D = gfo.btensors(gfo.designs.random(1000), (0.2, 0.2, 2.0)).reshape(10, 10, 10, 3, 3)
signal = 1000 * np.exp(-np.einsum("...ij,vij->...v", D, btens))
magnitude = np.hypot(rng.normal(signal, 20), rng.normal(0, 20, signal.shape))
nibabel.save(nibabel.Nifti1Image(magnitude.astype("f4"), np.diag([2.0, 2, 2, 1])), "scan.nii.gz")
print(f"Wrote scan.nii.gz, with {len(btens)} volumes")
