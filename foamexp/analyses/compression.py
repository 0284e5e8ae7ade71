"""analysis=strength and analysis=buckling: how a specimen fails between platens."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.core.analysis import Analysis
from foamexp.core.model import Conditions, Model, Size, Sketch, Solve, Writer
from foamexp.core.quantity import AXIS, Dimension, Map, Quantity, Readings, Values, detail
from foamexp.core.rivals import width_of
from foamexp.errors import FoamError, NoResultError
from foamexp.io.folder import Folder
from foamexp.mechanics.conditions import AXES, ONE_OR_MORE, Condition, Platens, checked_axes
from foamexp.mechanics.failure import LOCAL, STEPS, Curve, Onset, curve
from foamexp.mechanics.material import Material
from foamexp.progress import NAME, Step, tell
from foamexp.voxels.maps import of_a_state, state_maps
from foamexp.voxels.model import SpaceModel, VoxelModel
from foamexp.voxels.motion import Motion, State

SWAY = 0.06  # a mode's largest displacement, over the specimen's width
# Of the buckling stress: an exact shape has knife edges where it is cut, which buckle only on finer
# grids. It is a calibration, on minimal surfaces.
UNSEEN = 0.5
STEP = Dimension("step", tuple(range(STEPS)))
STRENGTH = Quantity(
    "compressive_strength", "Pa", "the lesser of the proof and the buckling stress", (AXIS,)
)
YIELD = Quantity("yield_strength", "Pa", "0.2 % proof stress between platens", (AXIS,))
BUCKLING = Quantity(
    "buckling_strength", "Pa", "first linear buckling stress between platens", (AXIS,)
)
FAILURE = Quantity("failure_load", "N", "Pistoia's failure load between platens", (AXIS,))
FAILURE_STRESS = Quantity(
    "failure_stress", "Pa", "Pistoia's load over the specimen's section", (AXIS,)
)
EXTENT = detail("buckling_extent", "1", "share of the solid that moves in the buckling mode", AXIS)
CURVE = (
    detail("curve_strain", "1", "strain of compression between platens", AXIS, STEP),
    detail("curve_stress", "Pa", "stress of compression, over the specimen's section", AXIS, STEP),
)


class Buckled(NamedTuple):
    """The `extent` of the `mode` is its participation ratio: 1 if all the solid moves alike."""

    stress: float
    mode: Motion
    extent: float


@dataclass(frozen=True, eq=False)
class Compression:
    """A model between `platens` along one `axis`. Its curve and its mode are each found once."""

    model: SpaceModel[Motion]
    platens: Platens
    axis: int
    young: float
    solve: Solve

    @classmethod
    def each(cls, model: Model, platens: Condition, solve: Solve) -> list["Compression"]:
        """Along the axes that bear a load."""
        if not (isinstance(model, SpaceModel) and isinstance(platens, Platens)):
            raise FoamError(f"strength and buckling cannot be found for {model.title}")
        young = np.asarray(solve(model, platens).young_axes)
        if not (young > 0).any():
            raise NoResultError("no solid that joins the platens", "choose other axes")
        return [cls(model, platens, k, float(young[k]), solve) for k in range(3) if young[k] > 0]

    @classmethod
    def by_axis(cls, model: Model, platens: Condition, solve: Solve) -> dict[int, "Compression"]:
        """Where the axes are alike, the last stands for all."""
        tests = cls.each(model, platens, solve)
        return {test.axis: tests[-1] if model.has_like_axes else test for test in tests}

    def pulled(self) -> Motion:
        return self.model.pulled(self.solve(self.model, self.platens), self.axis)

    def onset(self) -> Onset:
        def find() -> Onset:
            return Onset.of(self.pulled().exertions(self.solve.material))

        return self.solve.once(self.model, ("onset", self.platens, self.axis), find)

    def curve(self) -> Curve[Motion]:
        def find() -> Curve[Motion]:
            tell(Step(f"yield along {AXES[self.axis]}", kind=NAME))
            loading, material = self.platens.along(self.axis), self.solve.material
            yielded = partial(self.pulled().yielded, loading, material)
            return curve(self.young, self.onset(), yielded)

        return self.solve.once(self.model, ("curve", self.platens, self.axis), find)

    def buckled(self) -> Buckled:
        def find() -> Buckled:
            tell(Step(f"buckling along {AXES[self.axis]}", kind=NAME))
            strain, mode = self.pulled().buckled(self.platens.along(self.axis))
            fields = mode.fields(self.solve.material)
            squares = np.sum(fields.displacement.astype(float) ** 2, axis=1) + 1e-100
            second, fourth = (np.average(squares**n, weights=fields.volumes) for n in (1, 2))
            scale = SWAY * np.sqrt(self.model.sections[self.axis] / squares.max())
            return Buckled(self.young * strain, mode.mixed(np.array([[scale]])), second**2 / fourth)

        return self.solve.once(self.model, ("mode", self.platens, self.axis), find)


@dataclass(frozen=True)
class Buckling(Analysis):
    """The ends are those of bc=platens if that is chosen too, and else clamped."""

    axes: tuple[str, ...] | None = field(default=None, metadata=ONE_OR_MORE)

    def __post_init__(self) -> None:
        vars(self)["axes"] = checked_axes(self.axes)  # as it is frozen

    def conditions(self, chosen: Conditions) -> Conditions:
        platens = next((each for each in chosen.values() if isinstance(each, Platens)), Platens())
        return {"": replace(platens, axes=self.axes)}

    @property
    def scanned(self) -> Sequence[Quantity]:
        return (BUCKLING,)

    def of_rivals(self, condition: Condition) -> Sequence[Condition]:
        """One axis stands for all, since each costs many solves."""
        assert isinstance(condition, Platens)
        return [replace(condition, axes=(axis,)) for axis in (condition.axes or AXES)[::-1]]

    def order(self, material: Material) -> float:
        """Failure starts at edges and in necks. This is a calibration, on minimal surfaces."""
        return 1.5

    def doubted(self, values: Values, is_drawn: bool) -> Values:
        """A local mode is set by the thinnest member of all, which no rival and no scan shows."""
        share = np.where(np.less(values[EXTENT], LOCAL), 1, UNSEEN if is_drawn else 0)
        least = share * values[BUCKLING]
        return values | {width_of(BUCKLING): np.maximum(values[width_of(BUCKLING)], least)}

    def memory(self, size: Size, material: Material, solving: float) -> float:
        return 4 * solving

    def run(self, model: Model, condition: Condition, solve: Solve) -> Readings:
        stresses, extents = np.full((2, 3), np.nan)
        for axis, test in Compression.by_axis(model, condition, solve).items():
            stresses[axis], _, extents[axis] = test.buckled()
        yield BUCKLING, stresses
        yield EXTENT, extents

    def sketch(self, model: Model, condition: Condition, solve: Solve) -> Sketch:
        """Along the last axis."""
        test = Compression.each(model, condition, solve)[-1]
        owners, sides = test.model.owners()
        sketch = {"solid": owners >= 0, "sides": sides, "axis": np.array(AXES[test.axis])}
        return sketch | self._shown(test, owners[owners >= 0], sides)

    def draw(self, sketch: Sketch, title: str, folder: Folder) -> None:
        from foamexp.voxels.failure_plots import keep_mode, keep_yield  # slow to load

        if "plastic" in sketch:
            keep_yield(sketch, title, folder)
        if "moves" in sketch:
            keep_mode(sketch, title, folder)

    def mapped(self, condition: Condition) -> Sequence[Quantity]:
        assert isinstance(condition, Platens)
        return [each for axis in condition.axes or AXES for each in self._mapped(axis)]

    def maps(self, model: Model, condition: Condition, solve: Solve) -> Iterator[Map]:
        if isinstance(model, VoxelModel):
            tests = Compression.each(model, condition, solve)
            states = [state for test in tests for state in self._states(test)]
            yield from state_maps(model.domain, states, solve.material, self.mapped(condition))

    def export(
        self, form: str, model: Model, condition: Condition, solve: Solve
    ) -> dict[str, Writer]:
        if not model.exports[form].has_fields:
            return {}
        try:
            tests = Compression.each(model, condition, solve)
        except NoResultError:  # its record says so
            return {}
        states = [state for test in tests for state in self._states(test)]
        write = tests[0].model.writer(form, states, solve.material, in_full=True)
        return {f"_{type(self).__name__.lower()}.{form}": write}

    def _shown(self, test: Compression, elements: Ints, sides: Floats) -> dict[str, np.ndarray]:
        moves = test.buckled().mode.fields(test.solve.material).displacement
        return {"moves": (moves[elements] / sides).astype(np.float16)}

    def _states(self, test: Compression) -> list[State[Motion]]:
        return [State(f"buckling_{AXES[test.axis]}", test.buckled().mode)]

    def _mapped(self, axis: str) -> list[Quantity]:
        text = f"in the first buckling mode between platens along {axis}, at an arbitrary size"
        return of_a_state(f"buckling_{axis}", text)


@dataclass(frozen=True)
class Strength(Buckling):
    """Without its `curve` it gives Pistoia's load alone, which takes only the linear solve."""

    curve: bool = True

    @property
    def scanned(self) -> Sequence[Quantity]:
        return YIELD, BUCKLING, FAILURE, FAILURE_STRESS

    def doubted(self, values: Values, is_drawn: bool) -> Values:
        if not self.curve:
            return values
        values = super().doubted(values, is_drawn)
        yields = np.equal(values[STRENGTH], values[YIELD])
        widths = np.where(yields, values[width_of(YIELD)], values[width_of(BUCKLING)])
        return values | {width_of(STRENGTH): widths}

    def memory(self, size: Size, material: Material, solving: float) -> float:
        return super().memory(size, material, solving) if self.curve else solving

    def run(self, model: Model, condition: Condition, solve: Solve) -> Readings:
        tests = Compression.by_axis(model, condition, solve)
        stresses, loads, proofs = np.full((3, 3), np.nan)
        for axis, test in tests.items():
            stresses[axis] = test.young * test.onset().pistoia
            loads[axis] = stresses[axis] * test.model.sections[axis]
        yield FAILURE, loads
        yield FAILURE_STRESS, stresses
        if not self.curve:
            return
        curves = np.full((2, 3, STEPS), np.nan)
        for axis, test in tests.items():
            *curves[:, axis], proofs[axis], _ = test.curve()
        yield from zip(CURVE, curves, strict=True)
        yield YIELD, proofs
        yield from (buckling := dict(super().run(model, condition, solve))).items()
        yield STRENGTH, np.where(np.isnan(proofs), np.nan, np.minimum(proofs, buckling[BUCKLING]))

    def _shown(self, test: Compression, elements: Ints, sides: Floats) -> dict[str, np.ndarray]:
        if not self.curve:
            return {}
        state = test.curve().state
        fields = state.fields(test.solve.material)
        return super()._shown(test, elements, sides) | {
            "plastic": fields.plastic[elements].astype(np.float16),
            "yielded": np.array(np.average(fields.plastic > 0, weights=fields.volumes)),
            "strain": np.array(-state.strains.min()),
        }

    def _states(self, test: Compression) -> list[State[Motion]]:
        name, strain = AXES[test.axis], np.array([[-test.onset().pistoia]])
        if not self.curve:
            return [State(f"failure_{name}", test.pulled().mixed(strain))]
        return [State(f"yield_{name}", test.curve().state, is_plastic=True), *super()._states(test)]

    def _mapped(self, axis: str) -> list[Quantity]:
        if not self.curve:
            return of_a_state(f"failure_{axis}", f"at Pistoia's load between platens along {axis}")
        text = f"just past the proof stress between platens along {axis}"
        return of_a_state(f"yield_{axis}", text, is_plastic=True) + super()._mapped(axis)
