"""A waveform is known by its course in time, and each shell plays its own."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import loadmat

import gfo
from gfo import io, powder, waveforms

DT = 2e-4


def pulses(*lobes, dt=DT):
    """100 ms with trapezoids (start, length, direction) in ms, whose ramps take 1 ms."""
    t = np.arange(round(0.1 / dt) + 1) * dt * 1e3
    shapes = [np.interp(t, [at, at + 1, at + n, at + n + 1], [0, 1, 1, 0]) for at, n, _ in lobes]
    return 0.05 * np.transpose(shapes) @ [direction for *_, direction in lobes]


X, Y = np.eye(3)[:2]


def pulsed(Delta, delta=10, **raster):
    start = (100 - Delta - delta) // 2
    return pulses((start, delta, X), (start + Delta, delta, -X), **raster)


def double(mixing, second=X, lengths=(6, 6)):
    a, b = lengths
    return pulses((2, a, X), (17, a, -X), (17 + mixing, b, second), (32 + mixing, b, -second))


def oscillating(periods):
    lobe = np.sin(2 * np.pi * periods * np.arange(201) / 200)
    return 0.05 * np.outer(np.concatenate([lobe, np.zeros(99), -lobe]), X)


UNLIKE = {
    "diffusion times": (pulsed(15), pulsed(65)),
    "close diffusion times": (pulsed(50), pulsed(51)),
    "pulse lengths": (pulsed(60, 10), pulsed(60, 11)),
    "pulsed and oscillating": (pulsed(20), oscillating(2)),
    "frequencies": (oscillating(8), oscillating(9)),
    "mixing times": (double(30), double(32)),
    "mixing times at right angles": (double(40, Y), double(42, Y)),
    "parallel and antiparallel": (double(50), double(50, -X)),
    "a filter before or after": (double(40, lengths=(4, 8)), double(40, lengths=(8, 4))),
}


def outline(*sources, dt=DT):
    return gfo.protocol.outline([((g, dt), 1000, 3) for g in sources], b0=1)


def sizes(scan):
    return [row.volumes for row in powder.describe(scan)]


def save(name, g):
    np.savetxt(name, g / np.abs(g).max(), header=str(len(g)), comments="")


@pytest.mark.parametrize("pair", UNLIKE.values(), ids=UNLIKE)
def test_unlike_waveforms_never_share_a_shell(pair, tmp_path):
    joined = outline(pair[0]) + outline(pair[1])
    io.write_btensors(tmp_path / "a.mat", joined)
    back = io.read_protocol(tmp_path / "a.mat")
    assert sizes(outline(*pair)) == [1, 3, 3] and sizes(joined) == sizes(back) == [2, 3, 3]
    assert (
        loadmat(tmp_path / "a.mat", simplify_cells=True)["xps"]["gfo_format"][0] == 3
    )  # it has series too
    G = waveforms.encode(pair[::-1], DT, back, match=False)
    for volume, g in ((1, pair[0]), (5, pair[1])):
        played, own = np.linalg.norm(G[volume], axis=1), np.linalg.norm(g, axis=1)
        assert_allclose(played / played.max(), own / own.max(), atol=1e-6)
    with pytest.raises(ValueError, match="differ in waveform"):
        powder.describe(back, labels=powder.shells(back.btens))


@given(
    st.sampled_from([g for pair in UNLIKE.values() for g in pair]),
    st.sampled_from([-1, 0.1, 3]),
    st.sampled_from([1e-5, 4e-5, 1e-4]),
    st.integers(0, 500),
)
def test_amplitude_raster_and_padding_do_not_matter(g, amplitude, dt, zeros):
    other = np.pad(waveforms.resample(amplitude * g, DT, dt), [(zeros, 0), (0, 0)])
    assert sizes(outline(g) + outline(other, dt=dt)) == [2, 6]


def test_a_coarse_raster_finds_its_own():
    coarse = [pulsed(Delta, dt=1e-3) for Delta in (41, 40)]
    scan = outline(pulsed(40), pulsed(41))
    assert waveforms.assign(coarse, 1e-3, scan).tolist() == [-1, 1, 0]
    assert [row.waveform for row in powder.describe(scan)] == [None, 1, 2]


def test_a_doubt_about_a_shell_s_waveform_is_never_silent():
    short, middle, long = pulsed(15), pulsed(40), pulsed(65)
    both = outline(short, long)
    with pytest.raises(ValueError, match=r"shell 2 \(linear:1000, 3 volumes\).*none of these 2"):
        waveforms.encode([short, middle], DT, both)
    with pytest.raises(ValueError, match=r"waveforms 1 and 2 .* suit shell 1 .* equally"):
        waveforms.encode([short, long], DT, both.btens)
    with pytest.raises(ValueError, match="same waveform"), pytest.warns(gfo.GFOWarning):
        waveforms.encode(short, DT, both)
    with pytest.warns(gfo.GFOWarning, match="built for another waveform"):
        waveforms.encode(middle, DT, outline(short))
    timed = gfo.Protocol(both.btens, timing={"Delta": np.array([0.015, 0.065, 0])[both.shell]})
    with pytest.warns(gfo.GFOWarning, match="differ in Delta, but would play the same"):
        waveforms.encode(short, DT, timed)
    assert waveforms.assign([short, short / 2], DT, both.btens).tolist() == [-1, 0]


def test_rotations_of_your_own_keep_the_waveforms_apart():
    scan = outline(pulsed(15), pulsed(65))
    G = waveforms.encode([pulsed(15), pulsed(65)], DT, scan, rotations=[np.eye(3)] * 7)
    assert np.array_equal(G[scan.shell == 1][0] != 0, pulsed(65) != 0)


def test_bare_b_tensors_say_what_they_lose():
    with pytest.warns(gfo.GFOWarning, match="differ in waveform.*full_output"):
        gfo.protocol.build([((pulsed(D), DT), 1000, 3) for D in (15, 65)], effort=0.05)


def test_the_command_says_which_waveform_each_shell_plays(run):
    save("short_AB.txt", pulsed(15))
    save("long_AB.txt", pulsed(65, dt=1e-3))
    run("protocol long_AB.txt:1000:6 short_AB.txt:1000:6 --duration 0.1 --effort 0.1 -o a.mat")
    printed = run("waveforms long_AB.txt short_AB.txt a.mat --duration 0.1 -o w.bin")
    assert (
        re.findall(r"\w+_AB", printed.partition("Read")[0]) == ["short_AB", "long_AB"]
        and "note" not in printed
    )
    A, _ = io.read_lund_binary("w.bin")
    starts = np.abs(A).max(axis=2).argmax(axis=1) * 1e-2
    assert_allclose(starts, np.array([13, 38])[io.read_protocol("a.mat").shell], atol=0.02)
    expected = powder.shells(io.read_protocol("a.mat"))
    assert np.array_equal(powder.shells(io.read_protocol("w.dvs")), expected)
    gmax, pause = re.search(r"for (\S+) mT/m, and the timing is \S+ \+ (\S+)", printed).groups()
    report = run(f"evaluate w.bin --gmax {gmax}e-3 --pause {pause}e-3 --pore cylinder:5")
    assert [line.split()[1] for line in report.splitlines()[2:-2]] == ["6", "6"]
    assert "same waveform" in run("waveforms long_AB.txt a.mat --duration 0.1 -o v.bin", 2)
    assert not Path("v.bin").exists()


def test_the_factor_for_b_is_that_of_the_worst_shell(sampled):
    g, dt = sampled
    line = waveforms.reshape(g, dt, (0, 0, 0.1))

    def encode(b):
        shells = [((line, dt), b / 4, 6), ((g, dt), b, 6)]
        scan = gfo.protocol.build(shells, effort=0.05, full_output=True)
        return waveforms.encode([line, g], dt, scan, max_gradient=0.015)

    with pytest.raises(ValueError, match=r"shell 1 \(spherical:2000") as refusal:
        encode(2000)
    factor = float(re.search(r"Scale b by (\S+)", str(refusal.value))[1])
    assert 0.012 < np.linalg.norm(encode(2000 * factor), axis=2).max() <= 0.015


def test_each_file_may_have_its_own_duration_and_a_name_may_follow_it(run):
    save("w_AB.txt", pulsed(40))
    shells = "w_AB.txt:1000:6:te=0.06 w_AB.txt:1000:6:te=0.11"
    run(f"protocol --duration 0.05 --duration 0.1 {shells} --effort 0.1 --split -o a.mat")
    for duration, name in ((0.05, "te60_waveform1"), (0.1, "te110_waveform2")):
        line = f"waveforms w_AB.txt --duration {duration} a_linear_{name}.mat -o {name}.bin"
        assert "note" not in run(line)
    assert "3 times for 2 files" in run(
        f"protocol {shells} --duration 1 --duration 0.5 --duration 0.1 -o b.mat", 2
    )
