"""
How many pairs does double diffusion encoding need?
===================================================

This designs N pairs of perpendicular gradients for a tissue with microscopic kurtosis, compares
them with the usual 60 pairs, and exports their waveforms.

As a script: ``python double_encoding.py [N]``.
"""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.transform import Rotation

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 15

# Two blocks of pulses, along x and then along y, with a pause for mixing. Each has b = 1.5 ms/µm².
dt, lobe = 1e-3, np.array([0, 0.5, *[1] * 9, 0.5, 0])
block = np.concatenate([lobe, np.zeros(8), -lobe])
g = np.concatenate([np.outer(block, (1, 0, 0)), np.zeros((20, 3)), np.outer(block, (0, 1, 0))])
g = gfo.waveforms.reshape(0.05 * g, dt, (1.5, 1.5, 0))


def fibre(across, along, kurtosis):
    """Return the signal of a fibre along z, with microscopic kurtosis across it.

    Each block adds a term in its own b², so the pair is more than its planar b-tensor.
    """

    def signal(G):
        peaks = G[:, [5, 5 - len(block)]]  # the gradient on the first plateau of each block
        B = 1.5 * (peaks / np.abs(g).max()).swapaxes(0, 1) ** 2
        radial = across * (B[..., 0] + B[..., 1])
        return np.exp((kurtosis * radial**2 / 6 - radial - along * B[..., 2]).sum(axis=0))

    return signal


tissues = [fibre(0.1, 2.0, 0.5), fibre(0.4, 2.4, 1.5), fibre(0.6, 1.6, 1.0)]
scan = gfo.protocol.build([((g, dt), N)], D=tissues, full_output=True)

# The field's scheme: the icosahedral group, applied to a pair whose first direction is a vertex.
group = Rotation.create_group("I")
vertex = next(v for v in group.as_rotvec() if np.isclose(np.linalg.norm(v), 2 * np.pi / 5))
usual = group * Rotation.align_vectors([vertex], [(1, 0, 0)])[0]

for name, R in (("the usual 60 pairs", usual), (f"{N} matched pairs", scan.rotations)):
    print(f"{name}: CV {gfo.evaluate.cv(R, (g, dt), fibre(0.3, 2.2, 1.0)):.2e}")

folder = Path(tempfile.mkdtemp(prefix="gfo-double-", dir="."))
G = gfo.waveforms.encode(g, dt, scan)
export = gfo.io.write_waveforms(folder / "pair.txt", G, dt)
gfo.io.write_btensors(folder / "pairs_xps.mat", scan)
print(f"Wrote {len(export.files)} waveforms and their table to {folder}")

# %%
# This is the first of the rotated pairs.
_, ax = plt.subplots(layout="constrained")
for axis, gradient, line in zip("xyz", G[0].T, ("k-", "k--", "k:"), strict=True):
    ax.plot(1e3 * dt * np.arange(len(g)), 1e3 * gradient, line, label=axis)
ax.set(xlabel="time (ms)", ylabel="effective gradient (mT/m)")
ax.legend()
plt.show()
