import pickle

import numpy as np
import pytest

import gfo
from gfo import Protocol
from tests.oracles import haar, linear
from tests.scan.samples import LINEAR, PLANAR


def test_a_record_is_sliced_and_joined_with_all_it_knows():
    built = gfo.protocol.build([(LINEAR, 6), (PLANAR, 6)], b0=1, sets="shipped", full_output=True)
    other = Protocol(built.btens[:4], timing={"tm": [1, 2, 3, 4]}, fields={"s_ind": [1, 1, 2, 2]})
    scan = pickle.loads(pickle.dumps(built + other + other))
    assert len(scan) == 21 and scan.shell is None and np.asarray(scan).shape == (21, 3, 3)
    assert np.array_equal(scan[:13].rotations, built.rotations) and scan[13:].rotations is None
    assert np.isnan(scan.timing["tm"][:13]).all() and scan[-1].timing["tm"] == 4
    assert scan[13:].fields["s_ind"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    assert np.bincount((built + built).shell + 1).tolist() == [2, 6, 6, 6, 6]
    assert np.array_equal(built[built.shell == 1].btens, built.btens[built.shell == 1])
    with pytest.raises(AttributeError):
        built.btens = None


def test_a_record_and_an_array_are_never_added():
    table = linear([0, 1000, 1000])
    scan = Protocol(table)
    for other in (table, table[:2]):
        for first, second in ((scan, other), (other, scan)):
            with pytest.raises(TypeError, match=r"Protocol\.join"):
                first + second
    assert Protocol.join([scan, table, scan + scan])[::3].series.tolist() == [0, 1, 2, 3]
    assert np.array_equal(np.float64(2) * scan, 2 * table)
    assert np.array_equal(haar(3) @ scan, haar(3) @ table)


@pytest.mark.parametrize(
    "options",
    [{"timing": {"te": [1, 2]}}, {"labels": [1, 2]}, {"rotations": haar(2)}, {"fields": {"a": 1}}],
)
def test_a_record_needs_a_row_for_each_volume(options):
    with pytest.raises(ValueError, match="each of the 3 volumes"):
        Protocol(linear([0, 1000, 1000]), **options)


def test_records_print_as_labelled_tables():
    scan = gfo.protocol.build(["linear:2000:12:te=0.08"], b0=2, sets="shipped", full_output=True)
    title, heading, _, shell = repr(scan).splitlines()
    assert "14 volumes" in title and "b (ms/µm²)" in heading and "te (s)" in heading
    assert shell.split() == ["1", "12", "2.000", "1.00", "0.00", "0.08"]
    rows = gfo.powder.describe(scan)
    assert type(rows) is list and len(rows[1]) == 5 and len(repr(rows).splitlines()) == 3
    assert "b = 2.000 ms/µm²" in repr(rows[1]) and "b (ms/µm²)" in str(rows[1])
    assert "weighted_cv (%)" in str(gfo.powder.audit(scan)[1])
    signal = np.exp(-0.7 * scan.btens.trace(0, 1, 2))
    found = gfo.powder.estimate(signal, scan, ["linear:2000"], snr=100, full_output=True)
    assert f"{found.values[0]:.4g}" in repr(found) and "error (%)" in repr(found)
    card = gfo.evaluate.scorecard(gfo.load(12))
    assert f"{card.worst:.2e}" in repr(card) and "fraction" in repr(card)
