"""
How do I get an accurate S₂?
============================

The rotational invariant S₂ measures the anisotropy of the signal. Its error depends both on the set
and on the estimator. A set that is optimised with ``order=2`` helps, and so does the weighted
estimator.

As a script: ``python estimate_s2.py [N]``.
"""

import sys

import matplotlib.pyplot as plt

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 44
B, D = (0, 1 / 3, 2 / 3), (0.1, 0.1, 2.8)

sets = {"shipped": gfo.load(N)}
sets["order=2"] = gfo.optimize(N, B=B, order=2)
errors = {"paper": [], "weighted": []}
for name, R in sets.items():
    for estimator in errors:
        rms = gfo.evaluate.invariant_errors(R, B, D, 2, estimator=estimator).rms
        errors[estimator].append(100 * rms[2])
        print(f"{name} set, {estimator:8} estimator: RMS error of S_2 {100 * rms[2]:.2g}%")

# %%
_, ax = plt.subplots(figsize=(4.4, 3.1), dpi=150, layout="constrained")
for (estimator, percents), shift in zip(errors.items(), (-0.2, 0.2), strict=True):
    bars = ax.bar([shift, 1 + shift], percents, 0.4, label=f"{estimator} estimator")
    ax.bar_label(bars, fmt="{:.2g}%")
ax.margins(y=0.1)
ax.set_xticks([0, 1], [f"{name} set" for name in sets])
ax.set_ylabel("RMS error of $S_2$ (%)")
ax.set_title("Change the set or the estimator", weight="bold")
ax.legend(frameon=False)
plt.show()
