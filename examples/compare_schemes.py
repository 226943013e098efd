"""
How much does the choice of rotations matter?
=============================================

Five sets of N rotations are applied to a triaxial b-tensor at b = 3 ms/µm². The CV (coefficient of
variation) says how much the powder average of a fibre then changes with the direction of the fibre.

As a script: ``python compare_schemes.py [N]``.
"""

import sys

import matplotlib.pyplot as plt

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 44
B, D = (0, 1, 2), (0.1, 0.1, 2.8)

schemes = {
    "random": gfo.designs.random(N),
    "Hopf grid": gfo.designs.hopf(N),
    "repulsion": gfo.load(N, "esr"),
    "GFO": gfo.load(N),
    "GFO, matched to B": gfo.optimize(N, B=B),
}
cvs = {name: gfo.evaluate.cv(R, B, D) for name, R in schemes.items()}
for name, cv in cvs.items():
    print(f"{name:18} CV {cv:.3%}")

# %%
# The lower the CV, the less the average depends on the direction of the fibre.
_, ax = plt.subplots(layout="constrained")
ax.semilogx([100 * cv for cv in cvs.values()], list(cvs), "ko")
ax.grid(alpha=0.3)
ax.set(xlabel="CV of the powder average (%)", title=f"N = {N} rotations")
plt.show()
