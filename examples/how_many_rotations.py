"""How many rotations does my encoding need? Usage: python how_many_rotations.py [CV]"""

import sys

import gfo

target = float(sys.argv[1]) if len(sys.argv) > 1 else 0.01

print(gfo.plan((0, 1, 2), target, snr=30, full_output=True))
