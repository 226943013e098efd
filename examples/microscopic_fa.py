"""
How do I get microscopic FA from the averages?
==============================================

Microscopic anisotropy shows as a difference between the powder averages of linear and spherical
encoding. This is the shortest fit that shows the idea. For real work, give the image and the xps
that ``gfo average`` writes to md-dmri. DIPY's ``QtiModel`` cannot fit averages. It takes the raw
volumes with ``gfo.io.to_dipy``, as the tutorial shows.

As a script: ``python microscopic_fa.py [N]``.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 20
shells = [(shape, b, N) for shape in ("linear", "spherical") for b in (300, 600, 1000)]
btens = gfo.protocol.build(shells, b0=1, sets="shipped")

# Two bundles that cross: their FA is low, and that of each fibre is not.
D = np.array([0.3, 0.3, 1.8])
data = sum(np.exp(-btens.diagonal(0, 1, 2) @ np.roll(D, shift)) for shift in (0, 1)) / 2

# ln S = ln S0 - b MD + b² (V_iso + b_delta² V_aniso) / 2
averages, rows = gfo.powder.average(data, btens), gfo.powder.describe(btens)
design = [[1, -row.b, row.b**2 / 2, (row.b * row.b_delta) ** 2 / 2] for row in rows]
_, MD, V_iso, V_aniso = np.linalg.lstsq(design, np.log(averages), rcond=None)[0]

print(f"fitted microscopic FA {np.sqrt(1.5 / (1 + 0.4 * (MD**2 + V_iso) / V_aniso)):.3f}")
print(f"true microscopic FA {np.sqrt(1.5 * D.var() / np.mean(D**2)):.3f}")

# %%
# The two curves part as b rises, although the tissue as a whole is nearly isotropic.
_, ax = plt.subplots(figsize=(4.4, 3.1), dpi=150, layout="constrained")
b, b_delta = np.array([[row.b, row.b_delta] for row in rows]).T
for name, shape, line in (("linear", 1, "o-"), ("spherical", 0, "^-")):
    shown = np.isclose(b_delta, shape) | (b == 0)
    ax.semilogy(1e3 * b[shown], averages[shown], line, label=name)
ax.set(xlabel="b (s/mm²)", ylabel="powder average, over S0")
ax.set_yticks([0.5, 0.7, 1], ["0.5", "0.7", "1"])
ax.minorticks_off()
ax.set_title("The gap is the microscopic anisotropy", weight="bold")
ax.legend()
plt.show()
