import ast
import inspect
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import foamexp

PACKAGE = Path(foamexp.__file__).parent
LAYERS = ["command", "study", "report", "results", "sources", "formats"]
LAYERS += ["solvers", "mechanics", "tiles", "imaging", "geometry"]
SHARED = {"arrays", "compiling", "errors", "versions"}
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
    assert {file.parent.name for file in Path(__file__).parent.glob("*/test_*.py")} == set(LAYERS)


def test_imports_point_down():
    assert upward(SOURCES) == []
    late = {"foamexp.sources.real": "def draw():\n    from foamexp.report import page"}
    assert upward(SOURCES | late) == [("foamexp.sources.real", "foamexp.report.page")]


def test_no_modules_form_a_cycle():
    TopologicalSorter(graph(SOURCES)).prepare()
    back = {"foamexp.sources.files": "from foamexp.sources.tracing import Tracing"}
    with pytest.raises(CycleError):
        TopologicalSorter(graph(SOURCES | back)).prepare()


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_holds_more_than_a_fifth_of_the_source(layer):
    lines = {module: source.count("\n") for module, source in SOURCES.items()}
    assert sum(lines[m] for m in lines if layer_of(m) == layer) <= sum(lines.values()) / 5


@pytest.mark.parametrize(
    ("library", "layers"),
    [
        ("hydra", {"command"}),
        ("omegaconf", {"command"}),
        ("mlflow", {"study"}),
        ("matplotlib", {"report"}),
        ("rich", {"report"}),
    ],
)
def test_one_layer_alone_knows_a_library(library, layers):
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
        "moduli": ["stiffness"],
        "run": ["overrides"],
        "stiffness": ["beams", "bc", "fraction", "depth", "young", "poisson", "junctions", "box"],
        "voxel_stiffness": ["solid", "bc", "young", "poisson"],
    }
