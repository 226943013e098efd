"""How much does the choice of rotations matter? Usage: python compare_schemes.py [N]"""

import sys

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
for name, R in schemes.items():
    print(f"{name:18} CV {gfo.evaluate.cv(R, B, D):.3%}")
