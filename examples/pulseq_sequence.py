"""
How do I put a protocol into a Pulseq sequence?
===============================================

This writes a bare spin echo without imaging, reads it back, and checks its b-tensors. It needs
pypulseq, and has not been tried on a scanner.

As a script: ``python pulseq_sequence.py [N]``.
"""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pypulseq as pp

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 24
system = pp.Opts(max_grad=80, grad_unit="mT/m", max_slew=100, slew_unit="T/m/s")
dt, half, pause = system.grad_raster_time, 4000, 800  # the last two in samples
hertz = gfo.waveforms.GAMMA / (2 * np.pi)

one, two = np.sin(np.pi * np.linspace(0, 1, half) * [[1], [2]])
g = 0.05 * np.concatenate([[one, two, 0 * one], np.zeros((3, pause)), [-one, -two, 0 * one]], 1).T
protocol = gfo.protocol.build([((0, 0.5, 1), N)], b0=1, full_output=True)
G = gfo.waveforms.encode(g, dt, protocol)  # Pulseq cannot rotate in 3-D, so we do
gfo.waveforms.check_limits(G, dt, max_gradient=0.08, max_slew=100)


def gradients(part):
    return [
        pp.make_arbitrary_grad(axis, hertz * samples, first=0, last=0, system=system)
        for axis, samples in zip("xyz", part.T, strict=True)
        if samples.any()
    ]


excite = pp.make_block_pulse(np.pi / 2, duration=2e-3, use="excitation", system=system)
refocus = pp.make_block_pulse(np.pi, duration=2e-3, delay=3e-3, use="refocusing", system=system)
sequence = pp.Sequence(system)
for effective in G:
    sequence.add_block(excite)
    sequence.add_block(*gradients(effective[:half]), pp.make_delay(half * dt))
    sequence.add_block(refocus, pp.make_delay(pause * dt))
    # The refocusing pulse flips the sign, so the second half is played negated.
    sequence.add_block(*gradients(-effective[-half:]), pp.make_delay(half * dt))
    sequence.add_block(pp.make_adc(100, duration=2e-3, system=system), pp.make_delay(2))
timed, problems = sequence.check_timing()
assert timed, problems
path = Path(tempfile.mkdtemp(prefix="gfo-pulseq-", dir=".")) / "gfo.seq"
sequence.write(str(path))

saved = pp.Sequence(system)
saved.read(str(path))
corners, excitations, refocusings, *_ = saved.waveforms_and_times()
errors = []
for start, flip, wanted in zip(excitations[0], refocusings[0], protocol.btens, strict=True):
    t = np.arange(start + dt / 2, 2 * flip - start, dt)
    played = np.stack([np.interp(t, *axis, left=0, right=0) for axis in corners[:3]], 1) / hertz
    found = gfo.waveforms.btensor(played * np.sign(flip - t)[:, None], dt)
    errors.append(np.abs(found - wanted).max())
print(f"Wrote {path}. Read back, its b-tensors are off by at most {max(errors):.1e} ms/um2")

# %%
# These are the gradients of the last volume, as the file plays them.
_, ax = plt.subplots(figsize=(4.4, 3.1), dpi=150, layout="constrained")
for axis, gradient, line in zip("xyz", played.T, ("-", "--", "-."), strict=True):
    ax.plot(1e3 * (t - start), 1e3 * gradient, line, lw=2.5, label=axis)
ax.axvline(1e3 * (flip - start), color="0.8", lw=6, zorder=0, label="180°")
ax.set(xlabel="time after the excitation (ms)", ylabel="gradient (mT/m)")
ax.set_title("One volume of the .seq file", weight="bold")
ax.figure.legend(loc="outside lower center", ncols=4, frameon=False)
plt.show()
