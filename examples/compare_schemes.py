"""
How much does the choice of rotations matter?
=============================================

Four sets of N rotations are applied to a triaxial b-tensor at b = 3 ms/µm². The tissue is the same
in every voxel and only its direction changes, so a perfect powder average is flat. The CV
(coefficient of variation) says how far from flat it is.

As a script: ``python compare_schemes.py [N]``.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 24
B, D = (0, 1, 2), (0.1, 0.1, 2.8)

schemes = {
    "random": gfo.designs.random(N),
    "repulsion": gfo.load(N, "esr"),
    "gfo, shipped": gfo.load(N),
    "gfo, matched": gfo.optimize(N, B=B),
}
cvs = {name: gfo.evaluate.cv(R, B, D) for name, R in schemes.items()}
for name, cv in cvs.items():
    print(f"{name:12} CV {cv:.2%}")

# %%
# The fibres point at you in the middle of each disc, and lie flat at its rim.
x, y = np.meshgrid(*[np.linspace(-1, 1, 151)] * 2)
inside = x**2 + y**2 < 1
fibre = np.dstack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))])
tensors = D[0] * np.eye(3) + (D[2] - D[0]) * fibre[..., :, None] * fibre[..., None, :]
truth = gfo.evaluate.true_average(B, D)

figure, axes = plt.subplots(2, 2, figsize=(4.4, 3.1), dpi=150, layout="constrained")
for ax, (name, R) in zip(axes.flat, schemes.items(), strict=True):
    signals = np.exp(-np.einsum("xyij,vij->xyv", tensors, gfo.btensors(R, B)))
    error = np.where(inside, 100 * (signals.mean(axis=-1) / truth - 1), np.nan)
    image = ax.imshow(error, cmap="coolwarm", vmin=-10, vmax=10, origin="lower")
    ax.set_title(f"{name}: {cvs[name]:.1%}", fontsize=10)
    ax.set_axis_off()
figure.colorbar(image, ax=axes, label="error of the average (%)", ticks=[-10, 0, 10], extend="both")
figure.suptitle(f"The CV of four sets of {N}", weight="bold")
plt.show()
