import ast
import inspect
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import foamexp

PACKAGE = Path(foamexp.__file__).parent
GEOMETRY = ["sources", "analyses", "slicefit", "solvers", "frames", "voxels", "tiles", "plane"]
GENERAL = ["command", "study", "report", "results"]
LAYERS = [*GENERAL, *GEOMETRY, "core", "mechanics", "plotting", "io", "linalg"]
SHARED = {"arrays", "errors", "jit", "progress", "versions"}
SOURCES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): (
        file.read_text(encoding="utf-8")
    )
    for file in PACKAGE.rglob("*.py")
}


def layer_of(module):
    return [*module.split("."), ""][1]


def imports(source):
    """The dotted names that a module imports, late and for type checking too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "an import is relative"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (f"{prefix}{name.name}" for name in node.names)


def graph(sources):
    """The package's modules that each of them imports."""
    return {
        module: {
            name if name in sources else name.rpartition(".")[0]
            for name in imports(source)
            if name.partition(".")[0] == "foamexp"
        }
        for module, source in sources.items()
    }


def upward(sources):
    """The ways in stand above all layers, and the shared modules below them."""
    height = {layer: -index for index, layer in enumerate(LAYERS)}
    height |= dict.fromkeys(SHARED, -len(LAYERS))
    return [
        (module, other)
        for module, others in graph(sources).items()
        for other in others
        if height.get(layer_of(other), 1) > height.get(layer_of(module), 1)
    ]


def test_every_folder_is_a_layer_and_the_tests_mirror_them():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    assert {file.parent.name for file in Path(__file__).parent.glob("*/test_*.py")} <= set(LAYERS)


def test_imports_point_down():
    assert upward(SOURCES) == []
    late = {"foamexp.sources.real": "def draw():\n    from foamexp.report import page"}
    assert upward(SOURCES | late) == [("foamexp.sources.real", "foamexp.report.page")]


def test_no_modules_form_a_cycle():
    TopologicalSorter(graph(SOURCES)).prepare()
    back = {"foamexp.sources.files": "from foamexp.sources.tracing import Tracing"}
    with pytest.raises(CycleError):
        TopologicalSorter(graph(SOURCES | back)).prepare()


def geometry_reached(sources):
    """From the general layers, directly or through other modules."""
    known = graph(sources)
    reached, waiting = set(), [module for module in sources if layer_of(module) in GENERAL]
    while waiting:
        new = known[waiting.pop()] - reached
        reached |= new
        waiting += new
    return sorted(module for module in reached if layer_of(module) in GEOMETRY)


def test_the_study_its_results_and_the_report_import_no_geometry():
    assert geometry_reached(SOURCES) == []
    hidden = {"foamexp.core.notes": "from foamexp.plane.network import Network"}
    assert "foamexp.plane.network" in geometry_reached(SOURCES | hidden)


def class_names(sources, layers):
    return {
        node.name
        for module, source in sources.items()
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ClassDef) and layer_of(module) in layers
    }


def probes(source, names):
    """The lines that ask for an attribute which may be missing, or compare a class's name."""
    for node in ast.walk(ast.parse(source)):
        called = getattr(getattr(node, "func", None), "id", "")
        if called == "hasattr" or (called == "getattr" and len(node.args) == 3):
            yield node.lineno
        for part in ast.walk(node) if isinstance(node, ast.Compare) else ():
            is_name = isinstance(part, ast.Constant) and part.value in names
            if is_name or re.fullmatch(
                r".*(type\(.*\)|cls|__class__)\.__\w*name__", ast.unparse(part)
            ):
                yield node.lineno


def test_no_code_probes_for_attributes_or_branches_on_a_class_name():
    names = class_names(SOURCES, ["sources", "mechanics", "solvers", "analyses"])
    found = {module: list(probes(source, names)) for module, source in SOURCES.items()}
    # The old format's files name their source by its class alone.
    assert [module for module, lines in found.items() if lines] == ["foamexp.results.upgrade"]
    for line in (
        "hasattr(foam, 'name')",
        "getattr(foam, 'name', '')",
        "type(foam).__name__ == name",
        "source in ('Lattice', 'Tiles')",
    ):
        assert list(probes(line, names))


def test_the_interfaces_use_no_any():
    interfaces = [m for m in SOURCES if layer_of(m) in ("core", "analyses") or m.endswith(".model")]
    assert len(interfaces) > 8
    assert not [module for module in interfaces if "typing.Any" in imports(SOURCES[module])]


@pytest.mark.parametrize(
    ("library", "layers"),
    [
        ("hydra", {"command"}),
        ("omegaconf", {"command"}),
        ("mlflow", {"study"}),
        ("matplotlib", {"report", "plotting", "plane", "tiles", "voxels"}),
        ("rich", {"report"}),
    ],
)
def test_only_these_layers_know_a_library(library, layers):
    assert layers == {
        layer_of(module)
        for module, source in SOURCES.items()
        if any(name.partition(".")[0] == library for name in imports(source))
    }


def test_the_report_alone_prints_and_sources_log_nothing():
    printing = {
        layer_of(module)
        for module, source in SOURCES.items()
        if any(getattr(node, "id", "") == "print" for node in ast.walk(ast.parse(source)))
    }
    assert printing == {"report"}
    assert not [m for m in SOURCES if layer_of(m) == "sources" and "logging" in imports(SOURCES[m])]


def test_the_mechanics_load_neither(python):
    done = python(
        "-c",
        "import sys, foamexp, foamexp.solvers.auto\n"
        "foamexp.stiffness([[0, 0, 1, 0], [1, 0, 0, 1], [0, 1, 0, 0]], 'kubc')\n"
        "print(sorted({'scipy', 'hydra', 'omegaconf', 'mlflow'} & set(sys.modules)))",
    )
    assert done.stdout.strip() == "['scipy']", done.stderr


def test_the_public_names_keep_their_arguments():
    arguments = {
        name: list(inspect.signature(getattr(foamexp, name)).parameters)
        for name in foamexp.__all__
        if name != "FoamError"
    }
    assert arguments == {
        "analyze": ["volume", "settings", "fields", "folder", "quiet", "keys"],
        "moduli": ["stiffness"],
        "run": ["overrides"],
        "stiffness": ["beams", "bc", "fraction", "depth", "young", "poisson", "junctions", "box"],
        "voxel_stiffness": ["solid", "bc", "young", "poisson", "spacing"],
    }
