import meshio
import numpy as np
import pytest
import trimesh
from scipy import ndimage

from foamexp.errors import FoamError
from foamexp.frames.export import printing
from foamexp.frames.generators.lattices import lattice
from foamexp.frames.overlap import solid_volume
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.export import write_stl
from foamexp.voxels.printing import surface

NOISE = np.random.default_rng(0).random((10, 12, 14)).astype(np.float32)
SMOOTH = (0.5 + 20 * (ndimage.gaussian_filter(NOISE, 1.5, mode="wrap") - 0.5)).clip(0, 1)
SPACING = 1e-3, 2e-3, 1.5e-3


def printed(path):
    """As meshio reads it, which joins the corners that are alike."""
    with np.errstate(over="ignore"):
        read = meshio.read(path)
    mesh = trimesh.Trimesh(read.points.astype(float), read.cells_dict["triangle"], process=False)
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.area_faces.min() > 0
    return mesh


@pytest.mark.parametrize("is_periodic", [False, True])
@pytest.mark.parametrize(
    "shares",
    [SMOOTH, 1.0 * (NOISE > 0.5), NOISE, 0.3 * (np.arange(14) == 5) + 0 * NOISE, 1 + 0 * NOISE],
    ids=["smooth", "voxels that touch at edges", "graded", "under a voxel thick", "full"],
)
def test_voxels_give_a_closed_surface_with_their_volume(tmp_path, shares, is_periodic):
    domain = VoxelDomain.of(shares > 0, SPACING, is_periodic, shares=shares)
    assert not write_stl(domain, tmp_path / "a.stl")
    mesh = printed(tmp_path / "a.stl")
    assert mesh.volume == pytest.approx(1e9 * domain.solid_fraction * domain.volume, rel=0.005)
    assert mesh.bounds[:, 1:].ravel() == pytest.approx([0, 0, 24, 10])


def test_a_solid_with_too_many_triangles_gets_fewer_and_then_a_warning(tmp_path, monkeypatch):
    domain, path = VoxelDomain.of(SMOOTH > 0, SPACING, shares=SMOOTH), tmp_path / "a.stl"
    write_stl(domain, path)
    fine = printed(path)
    monkeypatch.setattr(surface, "MOST_TRIANGLES", 10)
    assert "too many for a slicer" in write_stl(domain, path)[0]
    assert len((coarse := printed(path)).faces) < len(fine.faces) / 2
    assert coarse.volume == pytest.approx(fine.volume, rel=0.01)
    assert coarse.euler_number == fine.euler_number


@pytest.mark.parametrize(("cell", "closed"), [("octet", False), ("cubic", True)])
def test_a_frame_gives_a_closed_surface_with_its_volume(tmp_path, cell, closed):
    domain = lattice(cell, closed, 0.5).with_depths(0.12).scaled(4e-3)
    domain = type(domain)(**vars(domain) | {"junctions": "solid"})
    assert not printing.write_stl(domain, (30, 30, 30), tmp_path / "a.stl")
    mesh = printed(tmp_path / "a.stl")
    assert mesh.volume == pytest.approx(1e9 * solid_volume(domain), rel=0.005)
    assert mesh.bounds.ravel() == pytest.approx([0, 0, 0, 4, 4, 4])
    if closed:  # it is a hollow cube
        assert mesh.volume == pytest.approx(64 * (1 - 0.88**3), rel=0.01)


def test_members_too_thin_to_draw_are_refused():
    with pytest.raises(FoamError, match="export=stl cannot draw members of 1 mm"):
        printing.grid_for(lattice("octet").with_depths(1e-3))
