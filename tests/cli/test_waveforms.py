from pathlib import Path


def test_an_unrefocused_waveform_can_be_forced(run, saved_scan):
    Path("half.txt").write_text("4\n0 0 0\n0 1 0\n0 1 0\n0 0 0\n")
    assert "h_0025_AB.txt" in run("waveforms half.txt k.txt --duration 0.05 -o h.txt --force")
