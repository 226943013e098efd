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
errors = {}
for name, R in sets.items():
    for estimator in ("paper", "weighted"):
        rms = gfo.evaluate.invariant_errors(R, B, D, 2, estimator=estimator).rms
        errors[f"{name} set,\n{estimator} estimator"] = 100 * rms[2]
        print(
            f"{name} set, {estimator:8} estimator: RMS error {rms[0]:.1e} (S_0), {rms[2]:.1e} (S_2)"
        )

# %%
_, ax = plt.subplots(layout="constrained")
ax.semilogx(list(errors.values()), list(errors), "ko")
ax.grid(alpha=0.3)
ax.set(xlabel="RMS error of $S_2$ (%)", title=f"N = {N} rotations")
plt.show()
