"""
How do I get from a waveform to a powder average?
=================================================

This takes a triaxial waveform to the scanner, simulates a scan, and averages it. The tissue is the
same in every voxel and only its direction changes, so a perfect powder average is flat.

As a script: ``python tutorial.py [N]``.
"""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nibabel
import numpy as np

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 24
folder = Path(tempfile.mkdtemp(prefix="gfo-tutorial-", dir="."))

# %%
# **1.** The waveform has two halves of 45 ms. ``gfo.io.read_waveform`` reads your own.
dt = 1e-4
one, two = np.tanh(2 * np.sin(np.pi * np.linspace(0, 1, 451) * [[1], [2]]))
g = 0.05 * np.concatenate([[one, two, two], np.zeros((3, 79)), [-one, -two, two]], axis=1).T
g = gfo.waveforms.reshape(g, dt, (0, 1, 2))

# %%
# **2.** The protocol has that shape at b = 1.5 and 3 ms/µm², each with rotations of its own.
shells = [((0, 0.5, 1), N), ((0, 1, 2), N)]
protocol = gfo.protocol.build(shells, b0=3, full_output=True)

# %%
# **3.** The scanner gets the waveforms, and the analysis gets a table.
G = gfo.waveforms.encode(g, dt, protocol)
export = gfo.io.write_waveforms(folder / "fwf.bin", G, dt, max_gradient=0.08, max_slew=100)
gfo.io.write_btensors(folder / "scan_xps.mat", protocol)
print(f"Peak gradient on x, y, z: {np.round(1e3 * export.peaks.gradient, 1)} mT/m")

# %%
# **4.** The simulated scan is of one tissue, whose fibres point another way in every voxel.
x, y = np.meshgrid(*[np.linspace(-1, 1, 64)] * 2, indexing="ij")
inside = x**2 + y**2 < 1
fibre = np.stack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))], axis=-1)[:, :, None]
D = 0.1 * np.eye(3) + 2.7 * fibre[..., :, None] * fibre[..., None, :]


def scan(btens):
    return np.exp(-np.einsum("...ij,vij->...v", D, btens)) * inside[..., None, None]


played = gfo.waveforms.btensor(G, dt)
nibabel.save(nibabel.Nifti1Image(scan(played), np.diag([2.0, 2, 2, 1])), folder / "scan.nii.gz")

# %%
# **5.** The powder average needs only the two files. ``gfo average`` does the same.
btens = gfo.io.read_protocol(folder / "scan_xps.mat")
gfo.io.average_nifti(folder / "scan.nii.gz", btens, folder / "powder.nii.gz")
ours = nibabel.load(folder / "powder.nii.gz").get_fdata()[:, :, 0, -1]

# %%
# **6.** The tissue is the same everywhere, so a perfect average is flat.
truth = gfo.evaluate.true_average((0, 1, 2), (0.1, 0.1, 2.8))
usual = gfo.btensors(gfo.load(N, "esr"), (0, 1, 2))
averages = {"repulsion": gfo.powder.average(scan(usual), usual)[:, :, 0, 0], "gfo": ours}
figure, axes = plt.subplots(1, 4, figsize=(12, 3.2), layout="constrained")
for axis, gradient, line in zip(
    "xyz", G[protocol.shell == 1][0].T, ("k-", "k--", "k:"), strict=True
):
    axes[0].plot(1e3 * dt * np.arange(len(gradient)), 1e3 * gradient, line, label=axis)
axes[0].legend(ncols=3, loc="upper center", columnspacing=1)
axes[0].margins(y=0.25)
axes[0].set(title="One rotated waveform", xlabel="time (ms)", ylabel="effective gradient (mT/m)")
gfo.plot.glyphs(protocol.rotations[protocol.shell == 1], (0, 1, 2), ax=axes[1])
axes[1].set_title(f"The {N} b-tensors\nat b = 3 ms/µm²")
for ax, (name, average) in zip(axes[2:], averages.items(), strict=True):
    error = np.where(inside, 100 * (average / truth - 1), np.nan)
    image = ax.imshow(error.T, cmap="coolwarm", vmin=-10, vmax=10, origin="lower")
    ax.set_title(f"Powder average, {name}")
    ax.set_axis_off()
    print(f"{name}: largest error {np.nanmax(np.abs(error)):.2f}%")
figure.colorbar(image, ax=axes[2:], label="error (%)", extend="both")
figure.savefig(folder / "tutorial.png", dpi=130)
print(f"See {folder / 'tutorial.png'}")
plt.show()
