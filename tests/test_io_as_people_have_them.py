"""Tables as scanners and other tools leave them: names, units, scale and the vendors' formats."""

import re
from pathlib import Path

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from oracles import haar
from scipy.io import savemat

import gfo
from gfo import io, powder

U = gfo.load(7, "esr-s2")[:, :, 2]
STICKS = U[:, :, None] * U[:, None]


def read(name, content, **options):
    Path(name).write_text(content)
    return io.read_btensors(name, **options)


def fsl(b, vectors=U, names=("a.bval", "a.bvec")):
    np.savetxt(names[0], [np.broadcast_to(b, len(vectors))], "%g")
    np.savetxt(names[1], np.transpose(vectors), "%.8f")
    return names[0]


def b_values(btens):
    return (1000 * np.trace(btens, axis1=1, axis2=2)).round(2).tolist()


@pytest.mark.parametrize(
    "names",
    [
        ("bval_run1.bval", "bvec_run1.bvec"),
        ("bvecs_fixed.bval", "bvecs_fixed.bvec"),
        ("dwi.bval", "dwi.eddy_rotated_bvecs"),
        ("bvals", "bvecs"),
        ("dwi.bvals", "dwi.bvec"),
    ],
)
def test_the_partner_of_an_fsl_file_is_found(names):
    fsl(1000, names=names)
    for name in names:
        assert_allclose(io.read_btensors(name, shape="LTE"), STICKS, atol=1e-7)


def test_an_option_names_the_vectors():
    with pytest.raises(FileNotFoundError, match="--bvec"):
        io.read_btensors(fsl(1000, names=("a.bval", "rotated.txt")), shape="linear")
    assert_allclose(
        io.read_btensors("a.bval", shape="linear", bvec="rotated.txt"), STICKS, atol=1e-7
    )


@pytest.mark.parametrize("levels", [(3, 12, 28), (10, 40), (1, 2, 35.5)])
def test_a_bval_in_ms_per_um2_asks_for_its_unit(levels):
    b = np.resize(levels, 7)
    with pytest.raises(ValueError, match=r"looks like ms/µm².*--units"):
        io.read_btensors(fsl(b), shape="linear")
    assert b_values(io.read_btensors("a.bval", shape="linear", units="ms/um2")) == list(1000 * b)


def test_a_ladder_of_low_b_is_read_with_a_note():
    with pytest.warns(gfo.GFOWarning, match="--units"):
        assert max(b_values(io.read_btensors(fsl(np.arange(7) * 5 + 10), shape="linear"))) == 40


def test_a_very_high_b_needs_no_model_to_be_averaged():
    btens = io.read_btensors(fsl(np.repeat([1000, 140_000], 7), np.tile(U, (2, 1))), shape="linear")
    assert_allclose(powder.average(np.arange(14), btens), [3, 10])
    with pytest.raises(ValueError, match="signal model"):
        powder.weights(btens)


def test_references_at_a_low_b_need_no_coverage():
    table = np.concatenate([[np.diag([0, 0, 0.03])] * 2, STICKS])
    assert_allclose(powder.average(np.arange(9), table), [0.5, 5])


@pytest.mark.parametrize("shape", ["linear", "spherical"])
def test_lengths_that_may_scale_b(shape):
    fsl(2000, U * np.sqrt([0, 1, 1, 1, 0.5, 0.5, 0.25])[:, None])
    with pytest.raises(ValueError, match=r"may scale b.*--lengths scale"):
        io.read_btensors("a.bval", shape=shape)
    found = io.read_btensors("a.bval", shape=shape, lengths="scale")
    assert b_values(found) == [0, 2000, 2000, 2000, 1000, 1000, 500]
    assert (
        b_values(io.read_btensors("a.bval", shape=shape, lengths="ignore", drop=[0])) == [2000] * 6
    )
    assert b_values(read("a.b", "0 0 0 1200\n0 0.5 0 1200\n0 0 1 1200\n", shape=shape)) == [
        0,
        300,
        1200,
    ]


def test_a_trace_volume_is_named_and_can_be_dropped(run):
    fsl(1000, np.concatenate([U, [[0, 0, 0]]]))
    oracles.save_image("a.nii", [5.0] * 7 + [99])
    assert re.search("trace.*--drop 7", run("average a.nii a.bval --shape linear -o m.nii", 2))
    run("average a.nii a.bval --shape linear -o m.nii --drop 7")
    assert io.image_info("m.nii").volumes == 1 and np.fromfile("m.nii", "f8")[-1] == 5


@pytest.mark.parametrize("B", [(0, 0, 2), (0, 1, 1), (0.2, 0.6, 1.2)])
@pytest.mark.parametrize(("factor", "name"), [(1, "plain"), (2, "double")])
def test_a_b_matrix_without_the_root_of_two(B, factor, name):
    btens = oracles.tensors(haar(20), B)
    rows = btens[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] * np.repeat([1, factor], 3)
    np.savetxt("b.txt", rows, "%.6f")
    with pytest.raises(ValueError, match=f"√2.*--off-diagonal {name}"):
        io.read_btensors("b.txt")
    assert_allclose(io.read_btensors("b.txt", off_diagonal=name), btens, atol=1e-6)
    np.savetxt("b.txt", rows[:, [0, 3, 4, 1, 5, 2]], "%.6f")
    found = io.read_btensors("b.txt", off_diagonal=name, columns="xx,xy,xz,yy,yz,zz")
    assert_allclose(found, btens, atol=1e-6)


def test_a_shape_for_each_volume_comes_from_a_file():
    fsl(2000, np.tile(U, (2, 1)))
    Path("shapes.txt").write_text("LTE\n" * 7 + "STE\n" * 7)
    Path("a.bdelta").write_text("1 " * 7 + "0 " * 7)
    for shape in (None, "shapes.txt", Path("a.bdelta")):
        assert powder.shells(io.read_btensors("a.bval", shape=shape)).tolist() == [1] * 7 + [0] * 7
    with pytest.warns(gfo.GFOWarning, match="gives other shapes"):
        io.read_btensors("a.bval", shape="linear")


def test_typed_numbers_with_no_last_newline_are_whole():
    Path("a.bval").write_text("0 1000 2000")
    assert b_values(read("a.bvec", "0 0 0.8\n0 0 0.6\n0 1 0", shape="linear")) == [0, 1000, 2000]


def test_the_columns_of_a_table_of_vectors():
    rows = "".join(f"1500 {x} {y} {z}\n" for x, y, z in U)
    with pytest.warns(gfo.GFOWarning, match="order of the columns"):
        assert_allclose(read("a.txt", rows, shape="linear"), 1.5 * STICKS)
    assert_allclose(read("a.txt", rows, shape="linear", columns="b,x,y,z"), 1.5 * STICKS)


@pytest.mark.parametrize("name", ["DTI 64 2000", "hardi_2", "my 2 3 shells"])
def test_a_philips_table_with_a_name_and_no_b0(name):
    table = read("dti_vectors_input.txt", f"{name}\n0 1 0 200\n1 0 0 900\n", shape="linear")
    io.write_btensors("again.txt", table, format="philips")
    assert b_values(io.read_btensors("again.txt")) == [200, 900]


def test_ge_tensor_valued_table():
    table = read("a.txt", "x,y,z,b,b_delta\n0,0,1,2,1\n0,1,0,2,-0.5\n1,0,0,1.5,0\n0,0,0,0,1\n")
    assert_allclose(table, [np.diag(d) for d in [(0, 0, 2), (1, 0, 1), (0.5,) * 3, (0,) * 3]])
    io.write_btensors("b.csv", table)
    assert Path("b.csv").read_text().startswith("x,y,z,b,b_delta\n0,0,1,2,1\n")
    assert_allclose(io.read_btensors("b.csv"), table)


def test_ge_tensor_dat():
    content = "# two sets\n1\n0 0 1\n3\n0 0 0\n0 1 0\n0.5 0 0.5\n"
    with pytest.raises(ValueError, match=r"--block.*1, 3"):
        read("tensor42.dat", content, shape="linear", b_max=3000)
    assert b_values(read("tensor42.dat", content, shape="linear", b_max=3000, block=3)) == [
        0,
        3000,
        1500,
    ]
    with pytest.raises(ValueError, match="cut short"):
        read("tensor42.dat", content[:-10], shape="linear", b_max=3000, block=3)
    table = STICKS * np.array([0, 1, 1, 1, 2, 2, 2])[:, None, None]
    io.write_btensors("tensor9.dat", table)
    lines = Path("tensor9.dat").read_text().splitlines()
    assert lines[2] == "7" and "\t" not in "".join(lines)
    assert_allclose(
        (np.loadtxt(lines[3:]) ** 2).sum(axis=1), [0, 0.5, 0.5, 0.5, 1, 1, 1], atol=1e-7
    )
    assert_allclose(io.read_btensors("tensor9.dat"), table, atol=1e-7)


@pytest.mark.parametrize("name", ["method", "method_copy.txt"])
def test_bruker_method(name):
    content = (
        "##TITLE=x\n##$PVM_DwBMatPat=( 1, 3, 3 )\n@9*(0)\n##$PVM_DwBMat=( 2, 3, 3 )\n"
        "7 @3*(0) 7 @3*(0) 10 507 500 0\n500 5.07e2 @3*\n(0) 10\n$$ note\n##END=\n"
    )
    assert_allclose(
        read(name, content) * 1000,
        [np.diag([7, 7, 10]), [[507, 500, 0], [500, 507, 0], [0, 0, 10]]],
    )
    for broken in (content.replace(" 10\n", "\n"), content[: content.index("0\n$$")]):
        with pytest.raises(ValueError, match="cut short"):
            read(name, broken)


@pytest.mark.parametrize("name", ["a.dvs", "a.txt"])
@pytest.mark.parametrize(
    ("scaling", "b"),
    [("None", [0, 4000, 1000]), ("unity", [0, 1000, 1000]), ("Maximum", [0, 1000, 250])],
)
def test_siemens_blocks_and_scaling(name, scaling, b):
    content = (
        f"[directions=1]\nVector[0]=(1,0,0)\n[Directions = 3]\nNormalisation = {scaling}\n"
        "CoordinateSystem = prs\nVector[0] = ( 0, 0, 0 )\nVector[1] = (0,2,0)\nVector[2] = "
        "(0,0,1)\n"
    )
    with pytest.raises(ValueError, match="--block"):
        read(name, content, shape="linear", b_max=1000)
    for block in (3, "#2"):
        assert b_values(read(name, content, shape="linear", b_max=1000, block=block)) == b


def test_lund_waveform_indices_keep_shells_apart():
    Path("a.dvs").write_text(
        "[directions=2]\nfwfMode = 1\nvector[0]=(1,0,0,1)\nvector[1]=(0,1,0,2)\n"
    )
    assert powder.shells(io.read_protocol("a.dvs", shape="linear", b_max=900)).tolist() == [0, 1]


def test_vectors_go_by_their_index():
    content = "[directions=2]\nvector[1]=(0,0,1) # last\nvector[0]=(0,0.5,0)\n"
    assert b_values(read("a.dvs", content, shape="linear", b_max=800)) == [200, 800]


def test_columns_with_decimal_commas_and_labels_of_several_words():
    fsl(2000, U[:4])
    Path("a.bdelta").write_text("1\n-0,5\n0\n0,25\n")
    assert_allclose(
        sorted(row.b_delta for row in powder.describe(io.read_btensors("a.bval"))),
        [-0.5, 0, 0.25, 1],
    )
    names = ["TE 60", "TE 60", "long TE", "TE 90"]
    for separator in "\n,;\t":
        Path("labels.txt").write_text(separator.join(names))
        assert io.read_protocol("a.bval", labels="labels.txt").labels.tolist() == names


def test_other_formats_are_named_with_a_way_to_convert_them(run):
    savemat("b.mat", {"bmat": np.ones((9, 6))})
    oracles.save_image("a.nii", np.ones(9))
    for line in ("evaluate b.mat", "average a.nii b.mat -o m.nii"):
        assert "save b.txt bmat -ascii" in run(line, 2)
    assert "mrconvert" in run("average dwi.mif -o m.nii", 2)


def test_directions_are_judged_as_directions(run):
    R = haar(20)
    u, cv = R[:, :, 2], oracles.cv(R, (0, 0, 3), oracles.D)
    for B in ((0, 0, 3), (3, 0, 0)):
        assert gfo.evaluate.cv(u, B, oracles.D) == pytest.approx(cv, rel=1e-4)
    assert_allclose(gfo.btensors(u, (1, 0, 1)), oracles.tensors(R, (1, 1, 0)), atol=1e-12)
    np.savetxt("u.txt", u, "%.6f")
    assert f"{cv:.2e}" in run("evaluate u.txt gfo:20 --weighted --invariant 2")
    assert "triaxial" in run("evaluate u.txt --B 0,1,2", 2)
    np.savetxt("u.txt", [*u, (0, 0, 0)], "%.6f")
    assert "row 21 has length 0" in run("evaluate u.txt", 2)


def test_the_vectors_beside_a_binary_keep_their_shapes(run, spherical_waveform):
    table = np.concatenate([STICKS, np.eye(3) - STICKS])
    G = gfo.waveforms.encode(*spherical_waveform, table, match=False)
    io.write_waveforms("a.bin", G, spherical_waveform[1])
    flip = np.diag([1, -1, -1])
    assert_allclose(io.read_btensors("a.dvs"), flip @ table @ flip, atol=1e-6)
    G = gfo.waveforms.encode(*spherical_waveform, [np.diag([0, 1, 2])])
    io.write_waveforms("a.bin", G, spherical_waveform[1], overwrite=True)
    assert "triaxial" in run("evaluate a.dvs", 2)


def test_a_waveform_needs_no_count():
    Path("w_AB.txt").write_text("0 0 0\n1 0 0\n-1 0 0\n0 0 0\n")
    assert_allclose(io.read_waveform("w_AB.txt", gmax=0.05, dt=1e-3).g[:, 0], [0, 0.05, -0.05, 0])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.txt", "0 0 1 0 0 0\n1 nan 0 0 0 0\n", "line 2 holds NaN"),
        (
            "a.txt",
            "0 0.6 0.8 2000 1 0.07\n0.6 -0.8 0 2000 1 0.07\n",
            "six columns were taken for b-tensors",
        ),
        ("a.txt", "0 0.6 0.8 2 70\n", "five columns were taken"),
        ("a.mat", "# Created by Octave 8.4.0\n# name: xps\n# type: scalar struct\n", "Octave.*-v7"),
        (
            "a.csv",
            "x,y,z,b,b_delta\nabout 0,0,1,2,1\n0,1,0,2,1\n",
            "line 2: .about. is not a number",
        ),
        ("a.txt", "O 0 1 1000\n0 1 0 1000\n", "line 1: .O. is not a number"),
        ("a.txt", "1 2 3\n", "--format"),
        ("a.nii", "1 2 3\n", "an image"),
        ("a.nhdr", "NRRD0005\ntype: short\n", "NRRD.*DWIConvert"),
        ("a.mif.gz", "", "MRtrix3.*mrconvert"),
        ("a.dvs", "[directions=2]\nvector[0]=(1,0,0)\nvector[0]=(0,1,0)\n", "none twice"),
        pytest.param("a.b", "0 0 1 1000\n" * 100_001, "over 100000 lines", id="long"),
        pytest.param("a.txt", "0 " * 1_700_000, "1600000 numbers", id="wide"),
    ],
)
def test_errors_name_the_true_cause(name, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(name, content)


@pytest.mark.parametrize(
    "call",
    [
        lambda D: gfo.plan((0, 0, 2), 0.01, D=D),
        lambda D: gfo.optimize(9, B=(0, 0, 2), D=[D, D]),
        lambda D: gfo.Prior.from_btensor((0, 0, 2), D=D),
        lambda D: gfo.evaluate.cv(haar(3), (0, 0, 2), D),
        lambda D: gfo.evaluate.true_invariants((0, 0, 2), D, 2),
        lambda D: gfo.protocol.build(["linear:2000:6"], D=D),
        lambda D: powder.weights(STICKS, D=D),
        lambda D: powder.audit(STICKS, D=D),
    ],
)
def test_a_diffusivity_in_other_units_is_refused_everywhere(call):
    for size, unit in ((1e-3, "mm²/s"), (1e-9, " m²/s")):
        with pytest.raises(ValueError, match=unit):
            call(size * np.array([0.4, 0.4, 1.6]))


def test_b_and_d_in_matching_units_still_work():
    ours = gfo.evaluate.cv(haar(3), (0, 0, 2), (0.4, 0.4, 1.6))
    assert gfo.evaluate.cv(haar(3), (0, 0, 2000), (4e-4, 4e-4, 16e-4)) == pytest.approx(ours)
