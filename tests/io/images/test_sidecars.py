import pytest

from gfo import Protocol, io
from tests.io.images.samples import APART, MERGED, TABLE, averaged, series


@pytest.mark.parametrize(
    ("first", "second", "values", "said"),
    [
        ({"EchoTime": 0.06}, {"EchoTime": 0.12}, APART, "te = 0.12 s, from its sidecar"),
        ({"RepetitionTime": 2}, {"RepetitionTime": 4}, APART, "differ in tr are kept apart"),
        ({"EchoTime": 0.06, "InversionTime": 2}, {"EchoTime": 0.06}, APART, "differ in ti"),
        ({"RepetitionTime": 3.2}, {"RepetitionTime": 3.34}, MERGED, "tr = 3.34 s"),
        ({"EchoTime": 0.089}, {"EchoTime": 0.0891}, MERGED, "te = 0.089 s"),
        ({"EchoTime": 0.06, "InversionTime": 0}, {"EchoTime": "0.06"}, MERGED, "te = 0.06 s"),
        ({"EchoTime": 0.06, "InversionTime": 2}, None, MERGED, "taken to be like the others"),
        ({"EchoTime": 0.06}, {"EchoTime": 60}, MERGED, "s1.json was not used"),
        ({"EchoTime": 0.06}, '{"EchoTime": 0.1', MERGED, "s1.json was not used"),
        ({"EchoTime": 0.06}, {"EchoTime": [0.1, 0.2]}, MERGED, "neither one number nor 7"),
    ],
)
def test_sidecars_keep_apart_what_differs_and_nothing_else(run, first, second, values, said):
    printed = run(series(first, second))
    assert averaged() == values and said in printed
    assert ("kept apart" in printed) == (values == APART)


def test_a_typed_time_wins_and_an_option_ignores_sidecars(run):
    line = series({"EchoTime": 0.06}, {"EchoTime": 0.12})
    assert "the 0.06 s of the table or the option is used" in run(f"{line} --te 0.06")
    assert averaged() == MERGED
    assert "note" not in run(f"{line} --te 0.06 --te auto") and averaged() == APART
    assert "sidecar" not in run(f"{line} --no-sidecars") and averaged() == MERGED
    images, scan = ["s0.nii.gz", "s1.nii.gz"], Protocol.join([TABLE, TABLE])
    for sidecars, values in ((True, APART), (False, MERGED)):
        io.average_nifti(images, scan, "m.nii", sidecars=sidecars, overwrite=True)
        assert averaged() == values
    assert io.add_sidecars(scan[1:], images, drop=[0]).te.tolist() == [0.06] * 6 + [0.12] * 7
