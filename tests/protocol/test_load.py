import pytest

from gfo import protocol
from tests import oracles
from tests.oracles import WAVE_FILE


@pytest.mark.parametrize("sets", ["matched", "shipped"])
def test_the_highest_shell_is_kept_off_the_axes(sets):
    btens = protocol.build(["LTE:1000:30", "LTE:3000:12"], sets=sets, effort=0.2)
    peak = btens.diagonal(0, 1, 2).max()
    turned = [(R @ btens @ R.T).diagonal(0, 1, 2).max() for R in oracles.haar(500)]
    assert peak <= min(turned) and 3 / peak > 1.2


def test_a_b_out_of_reach_is_refused_before_the_search(run, monkeypatch):
    line = (
        f"protocol {WAVE_FILE}:{{}}:8 --duration 0.1 --max-gradient 0.02 --effort 0.1 -o a_xps.mat"
    )
    with monkeypatch.context() as patch:
        patch.setattr("gfo.protocol._sets.make", None)
        message = run(line.format(2000), 2)
    factor = float(message.split("Scale b by ")[1].split()[0])
    assert "note" not in run(line.format(2000 * factor))
    run(f"waveforms {WAVE_FILE} a_xps.mat --duration 0.1 --max-gradient 0.02 -o a.txt")


def test_pulses_are_held_to_the_limit():
    # By Stejskal and Tanner, 80 mT/m on one axis gives b = 1222 s/mm² with these times.
    options = {"timing": "delta=0.01,Delta=0.03", "max_gradient": 0.08, "effort": 0.2}
    btens = protocol.build(["linear:1450:12"], **options)
    assert btens.diagonal(0, 1, 2).max() <= 1.222
    for b in (1800, 3000):
        with pytest.raises(ValueError, match=f"shell linear:{b}:12 .* Scale b by") as error:
            protocol.build([f"linear:{b}:12"], **options)
        factor = float(str(error.value).split("Scale b by ")[1].split()[0])
        assert factor * b == pytest.approx(1222, abs=4)
