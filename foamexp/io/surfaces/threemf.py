"""The objects that a 3MF file builds: its core, with the extensions for beams and for production.

The libraries that read its triangles skip its beams without a word, or lack wheels for some
machines. So its few elements are taken from the standard library's XML parser.
"""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Self
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.errors import FoamError
from foamexp.io.units import metres

UNDERSTOOD = "/core/", "/material/", "/production/", "/beamlattice/"  # in their namespaces
MOST_BYTES = 2e9  # of a part, once it is unpacked
MOST_ELEMENTS, A_COPY = 1e7, 20  # triangles and beams, and what each copy of an object counts as
AS_A_MESH = "save the solid as a mesh of triangles, for geometry=voxels"

Attributes = dict[str, str]
Placed = tuple[str, str, Floats]  # the part that holds an object, its id, and a matrix (4, 4)


@dataclass(frozen=True, eq=False)
class Body:
    """The `points` (n, 3) of `triangles` (t, 3) and of `beams` (m, 2), in their own coordinates.

    Beams have `radii` (m, 2) at their ends, which may be `rounded` (m, 2). The `balls` (n,) are
    radii too, or 0. A row of x, y, z and 1, times the `matrix` (4, 4), is a place in metres.
    """

    points: Floats
    triangles: Ints
    beams: Ints
    radii: Floats
    rounded: Bools
    balls: Floats
    matrix: Floats = field(default_factory=lambda: np.eye(4))

    def placed(self, points: Floats) -> Floats:
        return points @ self.matrix[:3, :3] + self.matrix[3, :3]

    @property
    def swelling(self) -> float:
        """The factor on volumes, which is negative if it is mirrored."""
        return float(np.linalg.det(self.matrix[:3, :3]))

    @property
    def has_balls(self) -> bool:
        """Any that are wider than a beam which they hold."""
        return bool((self.balls[self.beams] > self.radii).any())


@dataclass
class _Object:
    is_built: bool = False
    coordinates: array = field(default_factory=lambda: array("d"))
    corners: array = field(default_factory=lambda: array("q"))
    lattice: Attributes = field(default_factory=dict)
    beams: array = field(default_factory=lambda: array("d"))
    balls: dict[int, float] = field(default_factory=dict)
    components: list[Placed] = field(default_factory=list)

    def add_beam(self, given: Attributes) -> None:
        first = float(given.get("r1") or self.lattice["radius"])
        caps = (given.get(end, self.lattice.get("cap")) != "butt" for end in ("cap1", "cap2"))
        second = float(given.get("r2", first))
        self.beams.extend([int(given["v1"]), int(given["v2"]), first, second, *caps])

    def body(self) -> Body:
        points, rows = np.reshape(self.coordinates, (-1, 3)), np.reshape(self.beams, (-1, 6))
        triangles, ends = np.array(self.corners, int).reshape(-1, 3), rows[:, :2].astype(int)
        named = np.concatenate([triangles.ravel(), ends.ravel(), [*self.balls]])
        if ((named < 0) | (named >= len(points))).any():
            raise FoamError("an element names a vertex that is not defined")
        if self.lattice.get("clippingmode", "none") != "none":
            raise FoamError(
                f"its beam lattice is clipped by a mesh, which is not read: {AS_A_MESH}"
            )
        lengths = np.linalg.norm(points[ends[:, 1]] - points[ends[:, 0]], axis=1)
        kept = ~(lengths < float(self.lattice.get("minlength", 0))) & (lengths != 0)
        balls, mode = np.zeros(len(points)), self.lattice.get("ballmode", "none")
        if mode == "all":
            balls[ends] = float(self.lattice["ballradius"])
        if mode != "none":
            balls[[*self.balls]] = [*self.balls.values()]
        radii = rows[kept, 2:4]
        if not ((radii > 0).all() and np.isfinite(radii).all() and np.isfinite(balls).all()):
            raise FoamError("the radii of its beams and balls must be positive numbers")
        return Body(points, triangles, ends[kept], radii, rows[kept, 4:] > 0, balls)


@dataclass
class _Model:
    """One part of the package, with this `name`."""

    name: str
    unit: float = 1e-3
    objects: dict[str, _Object] = field(default_factory=dict)
    items: list[Placed] = field(default_factory=list)
    prefixes: dict[str | None, str] = field(default_factory=dict)
    last: _Object = field(default_factory=_Object)

    @classmethod
    def of(cls, package: ZipFile, name: str) -> Self:
        model, parser = cls(name), expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = model._start
        parser.StartNamespaceDeclHandler = model.prefixes.__setitem__
        with package.open(_member(package, name)) as part:
            parser.ParseFile(part)
        return model

    def _start(self, tag: str, given: Attributes) -> None:
        tag, last = tag.rpartition(" ")[2], self.last
        if tag == "vertex" and "z" in given:
            last.coordinates.extend([float(given["x"]), float(given["y"]), float(given["z"])])
        elif tag == "triangle":
            last.corners.extend([int(given["v1"]), int(given["v2"]), int(given["v3"])])
        elif tag == "beam":
            last.add_beam(given)
        else:
            self._other(tag, {name.rpartition(" ")[2]: value for name, value in given.items()})

    def _other(self, tag: str, given: Attributes) -> None:
        if tag == "model":
            self._begin(given.get("unit", "millimeter"), given.get("requiredextensions", ""))
        elif tag == "object":
            self.last = self.objects[given["id"]] = _Object(given.get("type", "model") == "model")
        elif tag == "beamlattice":
            self.last.lattice = given
        elif tag == "ball":
            radius = given.get("r") or self.last.lattice["ballradius"]
            self.last.balls[int(given["vindex"])] = float(radius)
        elif tag in ("component", "item"):
            matrix = np.eye(4)
            if "transform" in given:
                matrix[:, :3] = np.array(given["transform"].split(), float).reshape(4, 3)
            placed = given.get("path", self.name), given["objectid"], matrix
            (self.items if tag == "item" else self.last.components).append(placed)

    def _begin(self, unit: str, required: str) -> None:
        if not (length := metres("ft" if unit == "foot" else unit)):
            raise FoamError(f"its unit '{unit:.20}' is none of 3MF's")
        self.unit = length
        for name in (self.prefixes.get(prefix, prefix) for prefix in required.split()):
            if not any(word in name for word in UNDERSTOOD):
                raise FoamError(f"it needs the extension {name}, which is not read: {AS_A_MESH}")


def read_3mf(path: Path) -> tuple[list[Body], float]:
    """Each copy of each object that is built, without supports, and the file's unit in metres."""
    with ZipFile(path) as package:
        links = ElementTree.fromstring(package.read(_member(package, "_rels/.rels")))
        roots = [e.attrib["Target"] for e in links if e.attrib["Type"].endswith("/3dmodel")]
        if not roots:
            raise FoamError("it holds no 3D model")
        model = cache(lambda name: _Model.of(package, name))

        @cache
        def found(part: str, number: str) -> tuple[_Object, Body, float]:
            """With the count of all its elements, which is known before any is copied."""
            if number not in model(part).objects:
                raise FoamError(f"it builds the object {number:.20}, which is not defined")
            body = (own := model(part).objects[number]).body()
            count = sum(found(*each[:2])[2] for each in own.components)
            return own, body, count + A_COPY + len(body.triangles) + len(body.beams)

        def copies(placed: list[Placed], outer: Floats) -> Iterator[Body]:
            for part, number, matrix in placed:
                own, body, _ = found(part, number)
                if own.is_built:
                    yield replace(body, matrix=matrix @ outer)
                    yield from copies(own.components, matrix @ outer)

        root = model(roots[0])
        if sum(found(*each[:2])[2] for each in root.items) > MOST_ELEMENTS:
            raise FoamError(f"it builds more than the limit of {MOST_ELEMENTS:,.0f} elements")
        return list(copies(root.items, np.diag([root.unit] * 3 + [1]))), root.unit


def _member(package: ZipFile, name: str) -> str:
    """Names in a package have no case, and may be quoted as in an address."""
    for member in package.infolist():
        if unquote(member.filename).lower() == unquote(name).lstrip("/").lower():
            if member.file_size > MOST_BYTES:
                size = f"{member.file_size / 1e9:,.1f} GB, and the limit is {MOST_BYTES / 1e9:g} GB"
                raise FoamError(f"its part {name} claims {size}")
            return member.filename
    raise FoamError(f"it is no whole 3MF file: its part {name} is missing")
