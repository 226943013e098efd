"""
How many pairs does double diffusion encoding need?
===================================================

This designs N pairs of perpendicular gradients for a tissue with microscopic kurtosis, compares
them with the usual 60 pairs, and exports their waveforms. The tissue is a cumulant expansion, which
is written out below, and no model of pores.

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

sets = {"the usual\n60 pairs": usual, f"{N} matched\npairs": scan.rotations}
cvs = {name: gfo.evaluate.cv(R, (g, dt), fibre(0.3, 2.2, 1.0)) for name, R in sets.items()}
for name, cv in cvs.items():
    print(*name.split(), f"have a CV of {cv:.3%}")

folder = Path(tempfile.mkdtemp(prefix="gfo-double-", dir="."))
G = gfo.waveforms.encode(g, dt, scan)
export = gfo.io.write_waveforms(folder / "pair.txt", G, dt)
gfo.io.write_btensors(folder / "pairs_xps.mat", scan)
print(f"Wrote {len(export.files)} waveforms and their table to {folder}")

# %%
# Neither set is made for the fibre that judges them.
_, ax = plt.subplots(figsize=(4.4, 3.1), dpi=150, layout="constrained")
bars = ax.bar(list(cvs), [100 * cv for cv in cvs.values()], color=["tab:orange", "tab:green"])
ax.bar_label(bars, fmt="{:.2g}%", fontsize=14)
ax.margins(y=0.15)
ax.set_ylabel("CV of the powder average (%)")
ax.set_title(f"{N} matched pairs against the usual 60", weight="bold")
plt.show()
