import numpy as np
import pytest

from benchmarks import cad
from foamexp.voxels.drawn import DrawnModel


def test_the_drawing_is_timed_beside_the_solve(capsys):
    cad.speed(30_000, 24, solve=True)
    drawing, solving = capsys.readouterr().out.splitlines()
    assert float(drawing.split()[0].replace(",", "")) == pytest.approx(30_000, rel=0.5)
    assert "24³ voxels" in drawing
    assert "times as long" in solving


def test_the_calibrated_interval_holds_the_limit_and_is_not_far_too_wide(capsys, monkeypatch):
    def worst():
        cad.intervals(["square bars along the grid"], [2.5], [4, 6])
        return float(capsys.readouterr().out.split("|")[-2])

    assert 0.45 < worst() < 1
    monkeypatch.setattr(DrawnModel, "coarsening", 2)
    assert worst() < 0.45


def test_coarser_bricks_hold_as_much_solid_in_the_same_box():
    model = cad.drawn(cad.Solid.of(cad.bars(0.2)), 21, np.zeros(3))
    own, coarse = model.domain, model.coarser.domain
    assert coarse.shape == (11, 11, 11)
    assert coarse.sides == pytest.approx(own.sides)
    assert coarse.solid_fraction == pytest.approx(own.solid_fraction, rel=0.02)
