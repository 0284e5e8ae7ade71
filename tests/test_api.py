import json

import numpy as np
import pytest

import foamexp
from tests.solvers.multigrid import assembled

SQUARE = [[0, 0, 1, 0], [1, 0, 1, 1], [1, 1, 0, 1], [0, 1, 0, 0]]
CUBIC = np.c_[np.zeros((3, 3)), np.eye(3)]
MASK = np.indices((6, 7, 8)).prod(axis=0) % 3 < 2


@pytest.mark.parametrize("bc", ["kubc", "mkbc"])
@pytest.mark.parametrize("case", ["straight_walls", "bowed_walls"])
def test_arrays_give_the_reference_stiffness_and_moduli(cases, expected, case, bc):
    beams = np.loadtxt(cases / f"{case}.csv", delimiter=",", skiprows=1)
    reference = expected[case][{"mkbc": "mkbc_exact"}.get(bc, bc)]
    for section in ({}, {"depth": expected[case]["depth"]}):
        stiffness = foamexp.stiffness(beams, bc, **section)
        np.testing.assert_allclose(stiffness, reference["stiffness"], rtol=1e-7)
    assert foamexp.moduli(stiffness)._asdict() == pytest.approx(
        {name: reference[name] for name in ("K", "G", "E", "nu")}, rel=1e-7
    )


def test_struts_give_the_reference_stiffness_in_space(cases):
    known = json.loads((cases / "expected_3d.json").read_text())["struts_in_a_box"]
    struts = np.loadtxt(cases / "struts_in_a_box.csv", delimiter=",", skiprows=1)
    for bc, beams in (("kubc", struts), ("mkbc", struts.reshape(-1, 2, 3))):
        found = foamexp.stiffness(beams, bc, depth=known["diameter"])
        assert np.abs(found - known[bc]).max() < 1e-7 * np.max(known[bc])
    core = foamexp.moduli(foamexp.stiffness(struts, "core", depth=known["diameter"])).G
    assert foamexp.moduli(known["mkbc"]).G < core < 0.8 * foamexp.moduli(known["kubc"]).G


def test_each_strut_keeps_its_own_diameter():
    depths = np.array([0.1, 0.2, 0.3])
    periodic = foamexp.stiffness(CUBIC, "periodic", depth=depths, young=1, box=[1, 1, 1])
    assert np.diag(periodic)[:3] == pytest.approx(np.pi / 4 * depths**2)
    crossed = CUBIC + np.tile(0.5 - np.eye(3) / 2, 2)
    platens = foamexp.stiffness(crossed, "platens", depth=depths, young=1)
    assert platens == pytest.approx(np.pi / 4 * depths**2)


def test_solid_junctions_are_stiffer_at_one_solid_fraction():
    plain, solid = (foamexp.stiffness(CUBIC, "periodic", junctions=j) for j in ("plain", "solid"))
    assert plain[0, 0] == pytest.approx(70e9 * 0.086 / 3) and solid[0, 0] > 1.1 * plain[0, 0]


def test_each_beam_keeps_its_own_depth():
    stiffness = foamexp.stiffness(SQUARE, "kubc", depth=[0.1, 0.02, 0.3, 0.03], young=1)
    assert np.diag(stiffness)[:2] == pytest.approx([0.4, 0.05])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bc": "KUBC"}, "did you mean kubc"),
        ({"beams": [[0, 0, 1]]}, "rows of x1"),
        ({"beams": [[0, 0, 1, np.nan]]}, "finite"),
        ({"beams": "foam.csv"}, "array of numbers"),
        ({"beams": SQUARE[:3]}, "no closed cell"),
        ({"depth": [1, 2]}, "one for each beam"),
        ({"depth": 0.1, "fraction": 0.1}, "not both"),
        ({"young": [1, 2]}, "one number each"),
        ({"fraction": 8.6}, "between 0 and 1"),
        ({"bc": "periodic"}, "choose from kubc, mkbc, core$"),
        ({"box": [1, 1, 1]}, "for struts in space"),
        ({"beams": CUBIC, "junctions": "rigid"}, "unknown junctions"),
        ({"beams": CUBIC, "box": [1, 1]}, "box must be three"),
        ({"beams": CUBIC[:2]}, "lies in a plane"),
        ({"beams": CUBIC, "depth": 2}, "too thick"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(foamexp.FoamError, match=message):
        foamexp.stiffness(**{"beams": SQUARE, "bc": "kubc"} | arguments)


@pytest.mark.parametrize("matrix", [np.eye(2), -np.eye(3), np.tri(3)])
def test_moduli_need_a_stiffness(matrix):
    with pytest.raises(foamexp.FoamError, match="stiffness must"):
        foamexp.moduli(matrix)


@pytest.mark.parametrize(
    "mask", [np.uint8(255) * MASK, np.float32(0.5) * MASK, (-MASK.astype(int)).tolist()]
)
def test_a_mask_may_be_of_any_type(mask):
    assert np.array_equal(*(foamexp.voxel_stiffness(each, "kubc") for each in (mask, MASK)))


def test_voxels_take_their_own_moduli_ratios_and_sides():
    rng = np.random.default_rng(0)
    young = MASK * rng.integers(1, 200, MASK.shape, np.uint8)
    poisson = np.where(MASK, rng.choice([0.1, 0.3, 0.4], MASK.shape), np.nan)
    own = {"young": young, "poisson": poisson, "spacing": (3e-6, 2e-6, 1e-6)}
    found = foamexp.voxel_stiffness(np.ones(MASK.shape), "platens", **own)
    assert found == pytest.approx(assembled.stiffness(MASK, "platens", **own), rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solid": MASK + 1}, "apply a threshold first"),
        ({"solid": np.where(MASK, 1, np.nan)}, "solid must be finite"),
        ({"young": [1, 2]}, r"young must be one number, or an array of the solid's shape"),
        ({"young": -1.0 * MASK}, "young must not be negative"),
        ({"young": np.where(MASK, np.inf, 0)}, "young must be finite"),
        ({"young": 0 * MASK}, "no solid"),
        ({"poisson": np.linspace(0, 0.4, MASK.size).reshape(MASK.shape)}, "at most 16 distinct"),
        ({"poisson": 0.6 * MASK}, "poisson must lie in"),
        ({"spacing": (1, 1)}, "spacing must be one positive number, or three"),
        ({"spacing": (1, 1, 20)}, "spacing must not be over 10 times"),
    ],
)
def test_a_wrong_argument_for_voxels_is_named(arguments, message):
    with pytest.raises(foamexp.FoamError, match=message):
        foamexp.voxel_stiffness(**{"solid": MASK, "bc": "kubc"} | arguments)
