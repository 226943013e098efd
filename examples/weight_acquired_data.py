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

for snr in (10, 30, 300):
    w = gfo.powder.weights(btens, snr=snr)  # then gfo.powder.average(data, btens, weights=w)
    plain = gfo.evaluate.error_budget(R, B, D, snr=snr)
    weighted = gfo.evaluate.error_budget(R, B, D, snr=snr, weights=w)
    print(
        f"SNR {snr:3}: error {plain.total:.2%} plain and {weighted.total:.2%} weighted, "
        f"with {gfo.powder.noise_gain(w, btens)[0]:.2f} times the noise"
    )

# %%
# At the highest SNR, the weights are far from equal, and some are even negative.
_, ax = plt.subplots(layout="constrained")
ax.bar(range(N), w, color="0.45")
ax.axhline(1 / N, color="k", linestyle="--", label="plain mean")
ax.set(xlabel="volume", ylabel="weight", title=f"Weights for SNR {snr}")
ax.legend()
plt.show()
