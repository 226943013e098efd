"""
Can weights improve a scan that I already have?
===============================================

Weights make up for unevenly spread orientations, at the price of some noise. The higher the SNR,
the more they gain.

As a script: ``python weight_acquired_data.py [N]``.
"""

import sys

import matplotlib.pyplot as plt

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 30
B, D = (0, 1 / 3, 2 / 3), (0.1, 0.1, 2.8)
R = gfo.designs.hopf(N)
btens = gfo.btensors(R, B)  # for your own scan: gfo.io.read_protocol("scan_xps.mat")

snrs, errors = (10, 30, 100, 300, 1000), {"plain mean": [], "weighted": []}
for snr in snrs:
    w = gfo.powder.weights(btens, snr=snr)  # then gfo.powder.average(data, btens, weights=w)
    plain = gfo.evaluate.error_budget(R, B, D, snr=snr)
    weighted = gfo.evaluate.error_budget(R, B, D, snr=snr, weights=w)
    errors["plain mean"].append(100 * plain.total)
    errors["weighted"].append(100 * weighted.total)
    print(
        f"SNR {snr:4}: error {plain.total:.2%} plain and {weighted.total:.2%} weighted, "
        f"with {gfo.powder.noise_gain(w, btens)[0]:.2f} times the noise"
    )

# %%
# The error includes the noise. However high the SNR, the plain mean keeps that from orientation.
_, ax = plt.subplots(figsize=(4.4, 3.1), dpi=150, layout="constrained")
for (name, percents), line in zip(errors.items(), ("o-", "^-"), strict=True):
    ax.semilogx(snrs, percents, line, lw=3, ms=9, label=name)
ax.set_xticks(snrs, snrs)
ax.set(xlabel="SNR at b = 0", ylabel="error of the powder average (%)", ylim=(0, None))
ax.set_title("Yes, and the more so at a high SNR", weight="bold")
ax.legend(frameon=False)
plt.show()
