import numpy as np
import pytest

from foamexp.errors import FoamError
from foamexp.io.networks.reading import read_elements
from foamexp.io.surfaces.reading import read_surface
from tests.voxels.cad.shapes import ball, box, cube, mesh_xml, save, save_3mf, save_lattice, volume

BALL = ball(0, 1, 1)
FORMS = {
    "a.stl": {},
    "text.STL": {"file_type": "stl_ascii"},
    "a.obj": {},
    "a.ply": {},
    "text.ply": {"encoding": "ascii"},
}
ENDS = [(0, 0, 0), (0, 0, 10), (0, 0, 10.001)]


@pytest.mark.parametrize("name", FORMS)
def test_each_format_gives_its_triangles_and_no_unit(tmp_path, name):
    corners, unit = read_surface(save(tmp_path / name, BALL, **FORMS[name]))
    assert (len(corners), unit) == (len(BALL), None)
    assert volume(corners) == pytest.approx(volume(BALL))


@pytest.mark.parametrize("name", [name for name in FORMS if name != "a.obj"] + ["a.3mf"])
def test_a_truncated_file_is_refused(tmp_path, name):
    path = tmp_path / name
    if name in FORMS:
        save(path, BALL, **FORMS[name])
    else:
        save_3mf(path, f'<object id="1">{mesh_xml(BALL)}</object>')
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(FoamError, match=f"{name}.* (truncated|damaged)"):
        read_surface(path)


def test_a_header_that_claims_a_huge_size_is_refused(tmp_path):
    (stl := tmp_path / "a.stl").write_bytes(b"solid".ljust(80) + b"\xff" * 4 + bytes(100))
    (ply := tmp_path / "a.ply").write_text(
        "ply\nformat binary_little_endian 1.0\nelement vertex 99999999999\nend_header\n"
    )
    for path, count in (stl, "4,294,967,295"), (ply, "99,999,999,999"):
        with pytest.raises(FoamError, match=f"its header counts {count}"):
            read_surface(path)
    twice = (
        '<object id="{}"><components>' + '<component objectid="{}"/>' * 2 + "</components></object>"
    )
    nested = "".join(twice.format(k, k + 1, k + 1) for k in range(1, 60))
    path = save_3mf(tmp_path / "a.3mf", f'{nested}<object id="60">{mesh_xml(BALL)}</object>')
    with pytest.raises(FoamError, match="builds more than the limit"):
        read_surface(path)


def test_an_obj_file_may_have_polygons_and_several_objects(tmp_path):
    quads = "f 1 3 4 2\nf 5 6 8 7\nf 1 2 6 5\nf 3 7 8 4\nf 1 5 7 3\nf 2 4 8 6\n"
    points = "".join(f"v {x} {y} {z}\n" for z in (0, 1) for y in (0, 2) for x in (0, 3))
    (path := tmp_path / "a.obj").write_text(
        f"mtllib no.mtl\n{points}o a\n{quads}o b\nusemtl m\n{quads}"
    )
    assert volume(read_surface(path).corners) == pytest.approx(12)


def test_a_3mf_file_is_built_with_its_unit_components_and_transforms(tmp_path):
    turned, moved = "0 1 0 -1 0 0 0 0 1 0 0 0", "-1 0 0 0 1 0 0 0 2 10 0 0"
    objects = (
        f'<object id="2" type="support">{mesh_xml(cube(50, 1))}</object>'
        f'<object id="3">{mesh_xml(cube(70, 1))}</object><object id="1"><components>'
        f'<component objectid="1" p:path="/3D/other.model" transform="{turned}"/>'
        '<component objectid="2"/></components></object>'
    )
    other = f'<object id="1">{mesh_xml(box([0, 0, 0], [1, 2, 3]))}</object>'
    items = f'<item objectid="1" transform="{moved}"/>'
    corners, unit = read_surface(save_3mf(tmp_path / "a.3mf", objects, items, 'unit="inch"', other))
    assert unit == 0.0254
    assert corners.min(axis=(0, 1)) / unit == pytest.approx([10, 0, 0])
    assert corners.max(axis=(0, 1)) / unit == pytest.approx([12, 1, 6])
    assert volume(corners / unit) == pytest.approx(12)


def struts(path):
    mesh = read_elements(path)
    (block,) = mesh.blocks
    lengths = np.linalg.norm(np.diff(mesh.points[block.nodes], axis=1)[:, 0], axis=1)
    return lengths / mesh.unit, block.sizes["radius"], mesh


def test_beams_have_their_own_radius_or_the_default_and_short_ones_are_ignored(tmp_path):
    beams = [(0, 1), (1, 0, 'r1="0.5"'), (1, 2)]
    items = '<item objectid="1" transform="2 0 0 0 2 0 0 0 2 0 0 0"/>'
    path = save_lattice(tmp_path / "a.3mf", ENDS, beams, items=items, model='unit="micron"')
    lengths, radii, mesh = struts(path)
    assert (*lengths, *radii, mesh.unit) == pytest.approx((20, 20, 0.4, 1, 1e-6))
    assert not mesh.changes


def test_a_tapered_beam_has_the_compliance_and_volume_of_a_cone(tmp_path):
    lengths, radii, _ = struts(save_lattice(tmp_path / "a.3mf", ENDS, [(0, 1, 'r1="1" r2="2"')]))
    assert lengths @ radii**-2 == pytest.approx(10 / 2, rel=0.005)
    assert lengths @ radii**-4 == pytest.approx(10 * 7 / 24, rel=0.01)
    assert lengths @ radii**2 == pytest.approx(10 * 7 / 3, rel=0.005)


def test_a_beam_that_is_flattened_keeps_its_area(tmp_path):
    items = '<item objectid="1" transform="4 0 0 0 1 0 0 0 3 0 0 0"/>'
    lengths, radii, mesh = struts(save_lattice(tmp_path / "a.3mf", ENDS, [(0, 1)], items=items))
    assert (*lengths, *radii) == pytest.approx((30, 0.4))
    assert "flattened" in "".join(mesh.changes)


def test_a_ball_thickens_its_beam_and_is_drawn_whole_for_voxels(tmp_path):
    balls = '<b2:balls><b2:ball vindex="1" r="5"/></b2:balls>'
    settings = 'radius="3" cap="butt" b2:ballmode="mixed" b2:ballradius="9"'
    path = save_lattice(tmp_path / "a.3mf", ENDS, [(0, 1)], settings, balls)
    lengths, radii, mesh = struts(path)
    assert (*lengths, *radii**2) == pytest.approx((6, 4, 9, 15))
    assert "geometry=voxels" in "".join(mesh.changes)
    assert volume(1e3 * read_surface(path).corners) == pytest.approx(np.pi * (90 + 500 / 3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": 'radius="1" clippingmode="inside"'}, "clipped by a mesh"),
        ({"settings": 'radius="-1"'}, "radii .* must be positive"),
        ({"model": 'requiredextensions="b s"'}, "needs the extension .*slice"),
        ({"items": '<item objectid="7"/>'}, "object 7, which is not defined"),
        ({"points": ENDS[:1]}, "vertex that is not defined"),
    ],
)
def test_what_cannot_be_built_is_refused_by_name(tmp_path, options, message):
    path = save_lattice(tmp_path / "a.3mf", **{"points": ENDS, "beams": [(0, 1)]} | options)
    for read in read_surface, read_elements:
        with pytest.raises(FoamError, match=f"a.3mf: .*{message}"):
            read(path)
