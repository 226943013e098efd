import json
from pathlib import Path

import numpy as np
import pytest

from gfo import Protocol, io
from tests.io.images.samples import APART, MERGED, SIGNAL, TABLE, averaged, series
from tests.oracles import save_image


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
        ({"EchoTime": 0.06}, {"EchoTime": 60}, MERGED, "it was taken as ms"),
        ({"EchoTime": 30}, {"EchoTime": 50}, APART, "it was taken as ms"),
        ({"EchoTime": 0.06}, {"EchoTime": -1}, MERGED, "EchoTime in s1.json was not used"),
        (
            {"EchoTime": 0.03, "InversionTime": "none"},
            {"EchoTime": 0.05},
            APART,
            "differ in te are",
        ),
        ({"EchoTime": 0.03, "RepetitionTime": [1, 2]}, {"EchoTime": 0.05}, APART, "differ in te"),
        ({"InversionTime": 2}, {"InversionTime": "Value was not specified"}, APART, "differ in ti"),
        ({"MixingTime": 0.02}, {"MixingTime": 0.2}, APART, "differ in tm"),
        ({"BigDelta": 0.02}, {"LargeDelta": 60}, APART, "Delta = 0.06 s"),
        (
            {"BigDelta": 0.02, "SmallDelta": 0.01},
            {"LargeDelta": 20, "SmallDelta": 10},
            MERGED,
            "delta = 0.01 s",
        ),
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


def test_a_series_without_a_sidecar_joins_no_two_that_differ(run):
    printed = run(series({"EchoTime": 0.08, "InversionTime": 2}, {"EchoTime": 0.08}, None))
    assert sorted(averaged()) == [25, 62.5, 100, 250, 400, 1000]
    assert "no sidecar gives ti for s2.nii.gz" in printed and "rescale" not in printed


@pytest.mark.parametrize(
    ("name", "applies"),
    [
        ("study/dwi.json", True),
        ("study/acq-long_dwi.json", True),
        ("study/sub-1/sub-1_dwi.json", True),
        ("study/acq-short_dwi.json", False),
        ("study/T1w.json", False),
        ("dwi.json", False),
    ],
)
def test_sidecars_are_inherited_within_a_dataset(name, applies):
    image = Path("study/sub-1/dwi/sub-1_acq-long_dwi.nii")
    image.parent.mkdir(parents=True)
    save_image(image, SIGNAL)
    image.with_suffix(".json").write_text('{"RepetitionTime": 4}')
    Path(name).write_text('{"EchoTime": 0.1, "RepetitionTime": 2}')
    assert io.add_sidecars(TABLE, image).te is None  # no dataset yet
    Path("study/dataset_description.json").write_text("{}")
    timing = {key: times[0] for key, times in io.add_sidecars(TABLE, image).timing.items()}
    assert timing == ({"te": 0.1, "tr": 4} if applies else {"tr": 4})


def test_runs_that_qsiprep_joined_are_named_and_can_be_kept_apart(run):
    save_image("j.nii", np.concatenate([SIGNAL, 0.85 * SIGNAL]))
    io.write_btensors("j.bval", np.concatenate([TABLE, TABLE]))
    runs = {"a.nii.gz": {"EchoTime": 0.07}, "b.nii.gz": {"EchoTime": 0.08}}
    Path("j.json").write_text(json.dumps({"SourceMetadata": runs}))
    line = "average j.nii j.bval -o m.nii --overwrite"
    printed = run(line)
    assert "a.nii.gz (0.07 s) and b.nii.gz (0.08 s)" in printed and "--runs" in printed
    assert "rescale" not in printed
    assert "in that order" in run(f"{line} --runs 7,7") and averaged() == [1000, 850, 400, 340]
    assert "note" not in run(f"{line} --runs 7,7 --te 0.08 --te 0.07")
    assert averaged() == [850, 1000, 340, 400]


@pytest.mark.parametrize(
    ("stem", "sidecar"),
    [("a_part-phase_dwi", {}), ("a", {"Units": "rad"}), ("a_ph", {"ImageType": ["P", "PHASE"]})],
)
def test_a_phase_image_is_refused(stem, sidecar):
    save_image(f"{stem}.nii", SIGNAL)
    Path(f"{stem}.json").write_text(json.dumps(sidecar))
    with pytest.raises(ValueError, match="is a phase image"):
        io.average_nifti(f"{stem}.nii", TABLE, "m.nii")
