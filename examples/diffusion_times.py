"""
How do I scan several diffusion and echo times?
===============================================

gfo's commands take three waveforms at two echo times to a table and to the scanner's binary, and
then take the scan to its averages. Python only plays the scanner, with water in spheres of 8 µm as
its sample. Their signal is in the Gaussian phase approximation.

As a script: ``python diffusion_times.py [N]``.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nibabel
import numpy as np

import gfo

N = int(sys.argv[1]) if len(sys.argv) > 1 else 12
SPACINGS, ECHOES = (20, 40, 60), (90, 120)  # in ms
SPHERES, T2 = gfo.tissues.Sphere(8), 0.08
folder = Path(tempfile.mkdtemp(prefix="gfo-times-", dir="."))


def command(line):
    print(f"\n$ gfo {line}")
    words = [sys.executable, "-m", "gfo", *line.split()]
    printed = subprocess.run(
        words, cwd=folder, check=True, stdout=subprocess.PIPE, text=True
    ).stdout
    print(printed, end="")
    return printed


def pulses(Delta):
    """Return 80 ms in steps of 1 ms, with two pulses of 10 ms about the middle."""
    lobe = np.zeros(81)
    lobe[35 - Delta // 2 : 45 - Delta // 2] = 1
    return np.outer(lobe - np.roll(lobe, Delta), (0, 0, 1))


for Delta in SPACINGS:
    np.savetxt(folder / f"pulses{Delta}_AB.txt", pulses(Delta), "%g", header="81", comments="")
files = " ".join(f"pulses{Delta}_AB.txt" for Delta in SPACINGS)
shells = " ".join(
    f"pulses{Delta}_AB.txt:1000:{N}:te={te / 1e3},Delta={Delta / 1e3}"
    for te in ECHOES
    for Delta in SPACINGS
)
command(f"protocol {shells} --timing delta=0.01 --duration 0.08 --b0 4 -o scan_xps.mat")
export = command(f"waveforms {files} scan_xps.mat --duration 0.08 --pore sphere:8 -o scan.bin")

# The scanner plays the binary, with the amplitude and the pause that were printed for it.
gmax, pause = re.search(r"for (\S+) mT/m, and the timing is \S+ \+ (\S+)", export).groups()
G, dt = gfo.io.read_waveforms(folder / "scan.bin", gmax=float(gmax) / 1e3, pause=float(pause) / 1e3)
te = gfo.io.read_protocol(folder / "scan_xps.mat").te
signal = 1000 * np.exp(-te / T2) * SPHERES.signal(G, dt)
nibabel.save(nibabel.Nifti1Image(np.tile(signal, (2, 2, 2, 1)), np.eye(4)), folder / "scan.nii")

command("average scan.nii scan_xps.mat -o powder.nii")

print("\nEach average, against what its waveform gives in these spheres (Gaussian phase):")
rows = np.genfromtxt(folder / "powder_shells.tsv", names=True, skip_header=1)
averages = nibabel.load(folder / "powder.nii").get_fdata()[0, 0, 0]
for row, found in zip(rows, averages, strict=True):
    true = 1000 * np.exp(-row["te"] / T2)
    if row["b"]:
        g = gfo.waveforms.reshape(0.05 * pulses(round(1e3 * row["Delta"])), 1e-3, (0, 0, row["b"]))
        true *= SPHERES.signal(g, 1e-3)
    shell = f"b {row['b']:g}, te {row['te']:g}, Delta {row['Delta']:g}"
    print(f"{shell}: found {found:.2f}, true {true:.2f}")

# %%
# At equal b, restricted water loses less signal the longer the diffusion time is.
_, ax = plt.subplots(figsize=(4.4, 3.1), dpi=150, layout="constrained")
for te, line in zip(ECHOES, ("o-", "^-"), strict=True):
    shown = (rows["b"] > 0) & np.isclose(rows["te"], te / 1e3)
    ax.plot(1e3 * rows["Delta"][shown], averages[shown], line, lw=3, ms=9, label=f"TE = {te} ms")
ax.set(xlabel="spacing of the pulses, Δ (ms)", ylabel="average at b = 1000 s/mm²", xticks=SPACINGS)
ax.set_ylim(bottom=0)
ax.set_title("Each timing gets its own average", weight="bold")
ax.legend(title="spheres, Gaussian phase", frameon=False, loc="lower right")
plt.show()
