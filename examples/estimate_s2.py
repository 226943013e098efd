"""How do I get an accurate S_2? Usage: python estimate_s2.py [N]"""

import sys

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 44
B, D = (0, 1 / 3, 2 / 3), (0.1, 0.1, 2.8)

sets = {"shipped": gfo.load(N)}
sets["order=2"] = gfo.optimize(N, B=B, order=2)
for name, R in sets.items():
    for estimator in ("paper", "weighted"):
        rms = gfo.evaluate.invariant_errors(R, B, D, 2, estimator=estimator).rms
        print(
            f"{name} set, {estimator:8} estimator: RMS error {rms[0]:.1e} (S_0), {rms[2]:.1e} (S_2)"
        )
