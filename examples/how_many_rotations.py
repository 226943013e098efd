"""
How many rotations does my encoding need?
=========================================

``gfo.plan`` finds the fewest rotations whose powder average varies by less than a target with the
orientation of the tissue. Given an SNR, it also says whether noise is the larger error.

As a script: ``python how_many_rotations.py [CV]``.
"""

import sys

import matplotlib.pyplot as plt

import gfo

target = float(sys.argv[1]) if len(sys.argv) > 1 else 0.01

plan = gfo.plan((0, 1, 2), target, snr=30, full_output=True)
print(plan)

# %%
# These are the sizes that the search tried on its way.
_, ax = plt.subplots(layout="constrained")
ax.semilogy(list(plan.tried), [100 * cv for cv in plan.tried.values()], "ko")
ax.axhline(100 * target, color="0.5", linestyle="--", label="target")
ax.set(xlabel="rotations $N$", ylabel="CV in the worst tissue (%)")
ax.legend()
plt.show()
