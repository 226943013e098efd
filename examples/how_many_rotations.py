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
sizes = sorted(plan.tried)
_, ax = plt.subplots(figsize=(4.4, 3.1), dpi=150, layout="constrained")
ax.semilogy(sizes, [100 * plan.tried[N] for N in sizes], "o-", lw=2)
ax.plot(plan.N, 100 * plan.tried[plan.N], "*", color="tab:red", ms=22)
ax.axhspan(0, 100 * target, color="tab:green", alpha=0.2, label="within the target")
ax.set(xlabel="rotations $N$", ylabel="CV in the worst tissue (%)")
ax.yaxis.set_major_formatter("{x:g}")
ax.set_title(f"{plan.N} rotations reach a CV of {100 * target:g}%", weight="bold")
ax.legend(frameon=False)
plt.show()
