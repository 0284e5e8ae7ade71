import pytest

from foamexp.errors import FoamError
from foamexp.mechanics.material import Material


def test_one_number_holds_for_all_solids_and_the_stiffest_stands_for_them():
    material = Material([3e9, 70e9, 5e9], 0.3)
    assert (material.count, material.young, material.poissons) == (3, 70e9, (0.3, 0.3, 0.3))
    assert Material(2, [0.1, 0.2]).youngs == (2, 2) and Material([2], [0.1]) == Material(2, 0.1)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("material.young=[]", r"material\.young must be a number, or a list"),
        ("material.young=[3e9,glass]", r"material\.young must be a number, or a list"),
        ("material.poisson=[[0.3]]", r"material\.poisson must be a number, or a list"),
        ("material.young=true", r"material\.young must be a number"),
        ("material.young=[3e9,0]", r"material\.young must be positive, not 0"),
        ("material.young=[3,70e9]", "times softer than another"),
        ("material.poisson=[0.3,0.7]", r"material\.poisson must lie in"),
        ("material.young=[1e9] material.poisson=[0.3,0.2]", r"lists 1 and material\.poisson 2"),
        ("material.exponent=0.5", r"material\.exponent must be at least 1"),
        ("material.young=[3e9,70e9]", r"material\.young lists several solids.*geometry=voxels"),
        ("material.poisson=[0.3,0.2] geometry=voronoi3d", r"material\.poisson lists several"),
    ],
)
def test_a_wrong_material_is_named(study, setting, message):
    with pytest.raises(FoamError, match=message):
        study(*setting.split())
