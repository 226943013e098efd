"""
How do I make a waveform to try gfo with?
=========================================

This makes ``spherical_AB.txt``, the smooth waveform for spherical encoding that the manual uses. It
is neither efficient nor compensated for concomitant fields, so do not scan with it.

As a script: ``python make_waveform.py [SAMPLES]``.
"""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gfo

first = int(sys.argv[1]) if len(sys.argv) > 1 else 51  # samples before a pause of 10 ms
dt = 1e-3
(x1, y1), (x2, y2) = (
    np.tanh(2 * np.sin(np.pi * np.linspace(0, 1, n) * [[1], [2]])) for n in (first, first - 10)
)
halves = [[x1, y1, y1], np.zeros((3, 9)), [-x2 * x1.sum() / x2.sum(), -y2, y2]]
g = np.concatenate(halves, axis=1).T
g = gfo.waveforms.reshape(0.05 * g, dt, np.full(3, 2 / 3))

folder = Path(tempfile.mkdtemp(prefix="gfo-waveform-", dir="."))
export = gfo.io.write_waveforms(folder / "spherical.txt", g, dt)
path = export.files[0].rename(folder / "spherical_AB.txt")
print(f"{path} lasts {export.durations[0]:g} s, and reaches b = 2 ms/um2 at {export.gmax:.4f} T/m")

# %%
_, ax = plt.subplots(figsize=(4.4, 3.1), dpi=150, layout="constrained")
ax.plot(1e3 * dt * np.arange(len(g)), 1e3 * g, label=["x", "y", "z"], lw=2)
ax.set_title("Three axes make a spherical b-tensor", weight="bold")
ax.set(xlabel="time (ms)", ylabel="effective gradient (mT/m)")
ax.legend()
plt.show()
