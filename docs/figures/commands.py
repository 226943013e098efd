"""Draw what `--plot` shows, for a protocol, for sets and for the average of a simulated scan."""

import numpy as np
from _common import SHAPE, draw, parser

import gfo


def build(arguments, parts=None):
    shells = ["linear:1000:30", "linear:2000:60"]
    return gfo.protocol.build(
        shells, b0=8, parts=parts, effort=0.1 if arguments.small else 1, full_output=True
    )


def protocol(arguments):
    return gfo.plot.protocol(build(arguments, parts=2))


def comparison(arguments):
    """As `gfo evaluate gfo:24 esr:24 --plot` draws it."""
    tables = {}
    for design in ("gfo", "esr"):
        shells = [gfo.btensors(gfo.load(24, design), b * SHAPE) for b in (1, 3)]
        tables[f"{design}:24"] = np.concatenate(shells)
    return gfo.plot.protocol(tables)


def average(arguments):
    """Rings of fibres around free water, in a scan that fades by 8%."""
    scan, rng = build(arguments), np.random.default_rng(0)
    x, y = np.meshgrid(*[np.linspace(-1, 1, 12 if arguments.small else 64)] * 2)
    radius = np.hypot(x, y)[..., None]
    along = np.dstack([-y, x, 0 * x]) / radius
    b = scan.btens.trace(0, 1, 2)
    fibres = np.exp(-0.3 * b - 1.5 * np.einsum("xyi,vij,xyj->xyv", along, scan.btens, along))
    signal = np.select([radius < 0.3, radius < 0.9], [1500 * np.exp(-3 * b), 1000 * fibres])
    signal = signal * np.linspace(1, 0.92, len(b))
    data = np.hypot(signal + rng.normal(0, 20, signal.shape), rng.normal(0, 20, signal.shape))
    return gfo.plot.average(data, scan, sigma=20, rescale="drift")


if __name__ == "__main__":
    draw("commands", [protocol, comparison, average], parser(__doc__).parse_args())
