"""What the benchmarks share: the paper's test case, timing, and a line for each target."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import gfo

SHAPE = np.array([0, 1 / 3, 2 / 3])
D = (0.1, 0.1, 2.8)


def parser(description, authors=True):
    found = argparse.ArgumentParser(description=description)
    if authors:
        found.add_argument("folder", type=Path, help="the sets published with the paper")
    return found


def published(folder, N, kind="GFOD2"):
    return gfo.io.read_rotations(folder / f"{kind}_{N:04d}")


def timed(function, *arguments, **options):
    began = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - began, result


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def report(name, value, *, at_least=None, at_most=None):
    verdict = ""
    if at_least is not None:
        verdict = f"target >= {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target <= {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{name:70} {value:10.5g}  {verdict}", flush=True)


def peak_memory(code):
    """Run Python code in a new process (on Linux); return its peak bytes, and what it printed."""
    # getrusage would count the memory of this process too, which the child inherits.
    probe = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    done = subprocess.run([sys.executable, "-c", code + probe], stdout=subprocess.PIPE, check=True)
    *printed, kilobytes = done.stdout.decode().split()
    return 1024 * int(kilobytes), printed
