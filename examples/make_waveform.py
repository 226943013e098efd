"""Where does examples/spherical_AB.txt come from? Usage: python make_waveform.py [SAMPLES]

It is a smooth waveform for trying gfo out, and is written to a new folder. It is neither efficient
nor compensated for concomitant fields, so do not scan with it.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import gfo

half = int(sys.argv[1]) if len(sys.argv) > 1 else 46  # samples on each side of a pause of 10 ms
dt = 1e-3
one, two = np.tanh(2 * np.sin(np.pi * np.linspace(0, 1, half) * [[1], [2]]))
g = np.concatenate([[one, two, two], np.zeros((3, 9)), [-one, -two, two]], axis=1).T
g = gfo.waveforms.reshape(0.05 * g, dt, np.full(3, 2 / 3))

folder = Path(tempfile.mkdtemp(prefix="gfo-waveform-", dir="."))
export = gfo.io.write_waveforms(folder / "spherical.txt", g, dt)
path = export.files[0].rename(folder / "spherical_AB.txt")
print(f"{path} lasts {export.durations[0]:g} s, and reaches b = 2 ms/um2 at {export.gmax:.4f} T/m")
