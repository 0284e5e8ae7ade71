import re
from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.cad import gyroid, rods
from foamexp.errors import FoamError
from foamexp.sources import surfaces
from foamexp.voxels.cad import grid, solid
from tests.voxels.cad.shapes import box, cube, mesh_xml, rod, save, save_3mf, save_lattice, volume

YOUNG = 70e9
BCC = [(0, 0, 0), *product((-2, 2), repeat=3)], [(0, k) for k in range(1, 9)]
CELL = rods(np.array(BCC[0], float)[BCC[1]], 0.5)
CYLINDER = rod([0, 0, 0], [0, 0, 12], 4, 64)


@pytest.fixture(autouse=True)
def _few_voxels(monkeypatch):
    monkeypatch.setattr(grid, "NODES", (2000, 2000))
    monkeypatch.setattr(solid, "PROBES", 30)
    monkeypatch.setattr(solid, "RAYS", 100)


@pytest.fixture
def part(study, tmp_path):
    def solve(corners, *keys):
        path = save(tmp_path / "part.stl", corners)
        return study("geometry=voxels", f"geometry.path={path}", *keys).squeeze()

    return solve


def test_a_period_is_its_bounding_box_in_millimetres_and_a_dense_one_is_not_inverted(part):
    walls = [box([0, 0, 0], [3, 4, 2.3]), box([0, 0, 3], [3, 4, 5]), box([0, 0, 0], [2, 4, 5])]
    results = part(np.concatenate(walls), "bc=periodic", "geometry.resolution=14")
    fraction = 1 - 0.7 / 15
    assert results["volume"].item() == pytest.approx(60e-9)
    assert results["solid_fraction"].item() == pytest.approx(fraction, rel=1e-3)
    assert results["E_axes"].sel(axis="y").item() == pytest.approx(fraction * YOUNG, rel=1e-3)
    assert "if it is in millimetres (geometry.pixel_size)" in results.attrs["notes"]


def test_the_unit_is_the_files_or_the_given_one(part, study, tmp_path):
    assert part(cube(0, 2), "bc=kubc", "geometry.pixel_size=0.01")["volume"] == pytest.approx(8e-6)
    objects = f'<object id="1">{mesh_xml(cube(0, 2))}</object>'
    path = save_3mf(tmp_path / "a.3mf", objects, model='unit="meter"')
    keys = "geometry=voxels", f"geometry.path={path}", "bc=kubc"
    assert study(*keys)["volume"].item() == pytest.approx(8)
    with pytest.raises(FoamError, match="gives its own unit"):
        study(*keys, "geometry.pixel_size=0.01")


def test_the_interval_holds_the_closed_form_of_thin_walls_in_bending(part, capsys):
    """Along its diagonals, a square honeycomb has E = 2 Eₛ (t/l)³, where l is a wall's free span.

    The joints make l a little shorter than the walls' spacing, and bricks are too stiff.
    """
    turn = Rotation.from_euler("z", 45, degrees=True).as_matrix()
    walls = [box([-2, -0.05, -1], [2, 0.05, 1]), box([-0.05, -2, -1], [0.05, 2, 1])]
    keys = "bc=periodic", "material.poisson=0", f"geometry.box={[2**0.5] * 2 + [0.02]}"
    softest, stiffest = 2 * YOUNG * (0.1 / np.array([1, 0.9])) ** 3
    widths = []
    for count in 30, 80:
        results = part(np.concatenate(walls) @ turn, *keys, f"geometry.resolution={count}")
        own, width = (results[f"E_axes{end}"].values[0] for end in ("", "_scan_uncertainty"))
        assert own - width < stiffest
        assert own > softest
        widths.append(width / own)
    assert widths[1] < widths[0] / 2
    assert "of the resolution alone" in capsys.readouterr().out


def test_struts_that_stand_out_of_their_period_need_its_sides(part):
    with pytest.raises(FoamError, match=r"part.stl: .*no period.*geometry.box=\[x,y,z\]"):
        part(CELL, "bc=periodic")
    keys = "bc=periodic", "geometry.resolution=16"
    centred = part(CELL, *keys, "geometry.box=[4,4,4]")
    cut = part(CELL, *keys, "geometry.box=[-2,-2,-2,2,2,2]")
    assert centred["K"].item() == pytest.approx(cut["K"].item(), rel=0.02)
    # Three of a cubic cell's twelve edges are all of it, once they are wrapped round.
    edges = rods(4 * np.stack([np.zeros((3, 3)), np.eye(3)], axis=1), 0.5)
    wrapped = part(edges, *keys, "geometry.box=[4,4,4]")["solid_fraction"].item()
    assert wrapped == pytest.approx((3 * np.pi - 2**0.5) / 64, rel=0.04)


def test_a_cell_that_is_cut_through_its_nodes_is_a_period_and_is_not_trimmed(part, study, tmp_path):
    part(
        CELL,
        "bc=kubc",
        "geometry.box=[4,4,4]",
        "geometry.resolution=20",
        "export=[stl]",
        "hydra.run.dir=out",
    )
    keys = "geometry=voxels", f"geometry.path={next(tmp_path.glob('out/volumes/*.stl'))}"
    for bc in "periodic", "kubc":
        results = study(*keys, f"bc={bc}", "geometry.resolution=12")
        assert results["volume"].item() == pytest.approx(64e-9)


def test_a_block_is_trimmed_to_the_nodes_in_its_faces(part):
    results = part(CELL, "bc=kubc", "geometry.resolution=30")
    assert results["shortest_side"].item() == pytest.approx(4e-3, rel=0.09)
    assert "trimmed the tips" in results.attrs["notes"]


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.5, 0.2, 0)], ids=["upright", "askew"])
def test_a_printed_cylinder_is_loaded_over_its_own_section(part, turn):
    corners = CYLINDER @ Rotation.from_rotvec(turn).as_matrix()
    results = part(corners, "bc=platens", "bc.platens.ends=sliding", "geometry.resolution=18")
    assert results["E_axes"].values == pytest.approx([np.nan, np.nan, YOUNG], 0.02, nan_ok=True)
    assert results["section_area"].sel(axis="z") == pytest.approx(16e-6 * np.pi, rel=0.01)


def test_other_conditions_and_the_shape_leave_out_the_air_round_a_cylinder(part, capsys):
    keys = "bc=[kubc,platens]", "analysis=[elasticity,shape]", "geometry.resolution=18"
    results = part(CYLINDER, *keys)
    assert results["E"].sel(bc="kubc").item() == pytest.approx(YOUNG, rel=0.03)
    assert results["volume_fraction"].item() == pytest.approx(1, abs=0.03)
    assert re.search(r"Tb.Th\): .* mm\n", capsys.readouterr().out)
    with pytest.raises(FoamError, match=r"axes names x.*only along z"):
        part(CYLINDER, "bc=platens", "axes=[x]")


def test_a_tube_has_no_bore_in_its_section(part):
    outer, inner = (rod([0, 0, 0], [0, 0, 24], radius, 48) for radius in (4, 2.5))
    sides = [each[np.ptp(each[..., 2], axis=1) > 0] for each in (outer, inner)]
    angles = 2 * np.pi * np.arange(49) / 48
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    a, b, c, d = 4 * ring[:-1], 4 * ring[1:], 2.5 * ring[1:], 2.5 * ring[:-1]
    end = np.concatenate([np.stack([a, b, c], axis=1), np.stack([a, c, d], axis=1)])
    tube = np.concatenate([*sides, end, end + np.array([0, 0, 24])])
    results = part(tube, "bc=platens", "bc.platens.ends=sliding", "geometry.resolution=48")
    assert results["E_axes"].sel(axis="z").item() == pytest.approx(YOUNG, rel=0.03)
    with pytest.raises(FoamError, match="it is a tube"):
        part(tube, "geometry.resolution=48")


def test_pillars_between_plates_are_loaded_with_them_and_every_analysis_runs(part):
    plates = [box([0, 0, z], [4, 4, z + 1]) for z in (0, 5)]
    pillars = [box([x, y, 0.5], [x + 1, y + 1, 5.5]) for x, y in product((0.5, 2.5), repeat=2)]
    keys = "analysis=[elasticity,strength,conductivity,shape]", "material=aluminium", "axes=[z]"
    results = part(np.concatenate(plates + pillars), "bc=platens", *keys, "geometry.resolution=12")
    assert results["volume_fraction"].item() == pytest.approx(0.5)
    # From that of the pillars alone to that of layers in series.
    assert 0.25 < results["E_axes"].sel(axis="z").item() / YOUNG < 0.35
    for name in "yield_strength", "conductivity_axes":
        assert results[f"{name}_scan_uncertainty"].sel(axis="z").item() > 0


def test_a_gyroid_comes_back_from_its_export(part, study, tmp_path):
    keys = "bc=periodic", "geometry.resolution=32"
    first = part(corners := 5 * gyroid(0.45, 24), *keys, "export=[stl]", "hydra.run.dir=out")
    (path,) = tmp_path.glob("out/volumes/*.stl")
    again = study("geometry=voxels", f"geometry.path={path}", *keys).squeeze()
    assert first["solid_fraction"].item() == pytest.approx(abs(volume(corners)) / 125, rel=0.003)
    for name in "K", "G", "volume":
        assert again[name].item() == pytest.approx(first[name].item(), rel=0.03)


def test_what_the_memory_cannot_resolve_is_refused_with_advice_that_works(part, monkeypatch):
    monkeypatch.setattr(surfaces, "free_memory", lambda: 3e6)
    foils = np.concatenate([box([0, 0, 0], [1, 1, 0.01]), box([0, 0, 0], [0.01, 1, 1])])
    with pytest.raises(FoamError, match=r"under 2 voxels thick.*geometry.resolution=") as refusal:
        part(foils, "bc=periodic")
    results = part(foils, "bc=periodic", str(refusal.value).split("give ")[1].split()[0])
    assert "warning: " in results.attrs["notes"]
    with pytest.raises(FoamError, match=r"GB of memory.*lower geometry.resolution"):
        part(foils, "geometry.resolution=4000")


def test_a_sheet_with_no_thickness_is_solved_as_walls_on_the_advice_given(part, study, tmp_path):
    squares = cube(0, 4)
    sheets = squares[(squares == 0).all(axis=1).any(axis=1)]
    with pytest.raises(FoamError, match=r"part.stl: its surface is open.*geometry=real3d"):
        part(sheets)
    keys = "geometry=real3d", f"geometry.path={tmp_path / 'part.stl'}", "geometry.mesh_size=0.3"
    assert study(*keys, "bc=kubc")["wall_area"].item() == pytest.approx(48e-6)


def test_a_3mf_lattice_is_a_frame_and_each_geometry_points_to_the_other(study, tmp_path):
    path = f"geometry.path={save_lattice(tmp_path / 'beams.3mf', *BCC)}"
    results = study("geometry=real3d", path, "bc=periodic", "geometry.junctions=plain")
    fraction = 4 * 48**0.5 * np.pi * 0.2**2 / 64
    assert results["K"].item() == pytest.approx(fraction * YOUNG / 9)
    with pytest.raises(FoamError, match=r"beams.3mf: .*geometry=real3d"):
        study("geometry=voxels", path)
    save_3mf(tmp_path / "solid.3mf", f'<object id="1">{mesh_xml(CYLINDER)}</object>')
    save_lattice(tmp_path / "both.3mf", *BCC, 'radius="0.6"', corners=cube(-1, 2))
    touching = [rod([0, 0, 0], [z, z, z], 0.5) for z in (-2, 2)]
    save(tmp_path / "rods.stl", np.concatenate(touching))
    for name in "solid.3mf", "both.3mf", "rods.stl":
        with pytest.raises(FoamError, match=f"{name}: .*geometry=voxels"):
            study("geometry=real3d", f"geometry.path={name}")
        keys = f"geometry.path={name}", "bc=kubc", "geometry.resolution=16"
        assert study("geometry=voxels", *keys)["K"].item() > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("path=a.stl walls=dark", "geometry.walls has no use with a surface"),
        ("path=a.stl resolution=2", "geometry.resolution must be a whole number from 8"),
        ("path=a.stl box=[1,1,0]", "geometry.box must be three sides"),
        ("path=a.tif resolution=50", "geometry.resolution is for an STL"),
        ("path=a.stl", "there is no file 'a.stl'"),
    ],
)
def test_bad_keys_are_refused_by_name(study, keys, message):
    with pytest.raises(FoamError, match=message):
        study("geometry=voxels", *(f"geometry.{key}" for key in keys.split()))
