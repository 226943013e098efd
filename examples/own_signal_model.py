"""How do I match a set to a multi-compartment model? Usage: python own_signal_model.py [N]"""

import sys

import numpy as np

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 32
B = (0, 1, 2)


def white_matter(axons):
    """Return the signal of sticks, a zeppelin around them, and 10% of free water."""

    def signal(btens):
        b, along = np.trace(btens, axis1=1, axis2=2), btens[:, 2, 2]
        stick, zeppelin = np.exp(-2.2 * along), np.exp(-0.6 * b - 1.1 * along)
        return axons * stick + (0.9 - axons) * zeppelin + 0.1 * np.exp(-3 * b)

    return signal


prior = gfo.Prior.from_signal([white_matter(0.3), white_matter(0.7)], B)
for name, R in (("shipped", gfo.load(N)), ("matched", gfo.optimize(N, prior=prior))):
    print(f"{name}: CV {gfo.evaluate.cv(R, B, white_matter(0.5)):.3%}")
