"""The CV of the first half of a shell, against the median of random orders."""

import _brute_force as brute_force
import numpy as np
from _report import SHAPE, parser, report

import gfo

SHAPES = {"triaxial": SHAPE, "linear": np.array([0, 0, 1]), "planar": np.array([0, 0.5, 0.5])}


def gain(btens):
    rng, N = np.random.default_rng(0), len(btens)
    values, haar = brute_force.signals(btens)

    def first_half(order):
        return brute_force.cv_of_signals(values[:, order[: N // 2]], haar)

    shuffled = [first_half(rng.permutation(N)) for _ in range(1001)]
    return np.median(shuffled) / first_half(np.arange(N))


if __name__ == "__main__":
    parser(__doc__, authors=False).parse_args()
    for b in (1, 3, 6):
        for N in (24, 25, 32, 44, 64):
            gains = [
                gain(gfo.protocol.build([(b * shape, N)], sets=sets))
                for shape in SHAPES.values()
                for sets in ("matched", "shipped")
            ]
            print(
                f"b = {b}, N = {N}, {', '.join(SHAPES)}, matched then shipped:", np.round(gains, 1)
            )
            report(f"b = {b}, N = {N}: least gain", min(gains), at_least=2)
