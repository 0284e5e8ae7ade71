import numpy as np
import pytest

from benchmarks import cad


def test_the_calibrated_interval_holds_the_limit(capsys, monkeypatch):
    def worst():
        cad.intervals(["plates along the grid"], [2], [3, 4])
        return float(capsys.readouterr().out.split("|")[-2])

    assert worst() < 1
    monkeypatch.setattr("foamexp.core.rivals.SAFETY", 1)
    assert worst() > 1


def test_coarser_bricks_hold_as_much_solid_in_the_same_box():
    model = cad.drawn(cad.Solid.of(cad.bars(0.2)), 21, np.zeros(3))
    own, coarse = model.domain, model.coarser.domain
    assert coarse.shape == (11, 11, 11)
    assert coarse.sides == pytest.approx(own.sides)
    assert coarse.solid_fraction == pytest.approx(own.solid_fraction, rel=0.003)
