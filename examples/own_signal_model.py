"""
How do I match a set to my own signal model?
============================================

Any function from b-tensors to signals can be the tissue. Here a set is matched to two models of
white matter, and judged on a third.

As a script: ``python own_signal_model.py [N]``.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 32
B = (0, 1, 2)


def white_matter(axons):
    """Return the signal of sticks, a zeppelin around them, and 10% of free water."""

    def signal(btens):
        b, along = np.trace(btens, axis1=1, axis2=2), btens[:, 2, 2]
        stick, zeppelin = np.exp(-2.2 * along), np.exp(-0.6 * b - 1.1 * along)
        return axons * stick + (0.9 - axons) * zeppelin + 0.1 * np.exp(-3 * b)

    return signal


prior = gfo.Prior.from_signal([white_matter(0.3), white_matter(0.7)], B)
sets = {"shipped": gfo.load(N), "matched": gfo.optimize(N, prior=prior)}
for name, R in sets.items():
    print(f"{name}: CV {gfo.evaluate.cv(R, B, white_matter(0.5)):.3%}")

# %%
# Each dot shows how far the average strays, for one random orientation of the tissue.
_, ax = plt.subplots(figsize=(4.4, 3.1), dpi=150, layout="constrained")
tissue, orientations = white_matter(0.5), gfo.designs.random(400)
for (name, R), colour in zip(sets.items(), ("tab:blue", "tab:green"), strict=True):
    averages, _ = gfo.evaluate.distribution(R, B, tissue, orientations=orientations)
    errors = 100 * (averages / gfo.evaluate.true_average(B, tissue) - 1)
    ax.plot(errors, ".", color=colour, label=name)
ax.set(xlabel="orientations of the tissue", ylabel="error of the average (%)", xticks=[])
ax.set_title("A matched set narrows the error", weight="bold")
ax.figure.legend(loc="outside lower center", ncols=2, frameon=False, markerscale=2)
plt.show()
