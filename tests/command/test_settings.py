import hydra
import pytest

from foamexp import FoamError

BAD_INPUT = {
    "sise=3": "unknown key 'sise'",
    "+sise=3": "unknown key 'sise'",
    "section.depth=1": "unknown key 'section.depth'",
    "+section.colour=1": "unknown key 'section.colour'",
    "geometry=tile": "unknown geometry 'tile': choose from fitted3d, lattice, lattice3d, real,",
    "bc=[kubc,free]": "unknown bc 'free'",
    "bc=[]": "bc",
    "bc=null": "bc=null",
    "~solver": "solver",
    "size=0": "size must",
    "size=-1": "size must",
    "size=2.5": "size must",
    "size=true": "size must",
    "size=big": "size must",
    "size=[]": "size must",
    "size=[2,0]": "size must",
    "size=[2,2]": "size must not repeat",
    "size=2,3": "size=2,3",
    "realizations=0": "realizations must",
    "realizations=1.5": "realizations",
    "realizations=null": "realizations",
    "seed=-1": "seed must",
    "seed=${nothing}": "seed",
    "tracking=maybe": "tracking",
    "section.fraction=0": "section.fraction must",
    "section.fraction=1": "section.fraction must",
    "section.fraction=nan": "section.fraction must",
    "section.fraction=much": "section.fraction",
    "section.fraction=[0.1]": "section.fraction",
    "section=fixed": "section.depth needs a value",
    "section=fixed section.depth=-1": "section.depth must",
    "section._target_=no.such.Rule": "section._target_",
    "material.young=inf": "material.young must",
    "material.poisson=0.6": "material.poisson must",
    "executor.workers=0": "executor.workers must",
    "export=[step]": "unknown export 'step'",
    "export=[csv] geometry=voronoi size=300": "export at size 300",
    "geometry=voronoi solver=dissection": "solver=dissection is for geometry=tiles",
    "geometry=voronoi geometry.spacing=0.9": "geometry.spacing must",
    "geometry=voronoi geometry.pixel_size=1e-5": "geometry.pixel_size has no use",
    "geometry.bow=-0.1": "geometry.bow must",
    "geometry.bow=nan": "geometry.bow must",
    "geometry.path=open.csv": "a network needs geometry=real",
    "geometry.codes=2": "geometry.codes has no use without an image",
    "geometry.seed=0": "geometry.seed has no use without an image",
    "geometry.pixel_size=1e-5": "geometry.pixel_size has no use without an image",
    "geometry.path=text.png geometry.bow=0": "geometry.bow has no use with an image",
    "geometry.path=text.png geometry.codes=1": "geometry.codes must",
    "geometry.path=text.png geometry.budget=many": "geometry.budget",
    "geometry.path=text.png": "cannot read the image text.png",
    "geometry.path=text.nc": "cannot read the tile set text.nc",
    "geometry.path=text.nc geometry.overlap=1": "geometry.overlap has no use with a saved",
    "geometry.path=text.nc geometry.pixel_size=1": "geometry.pixel_size has no use with a saved",
    "section=measured": (
        "section=measured takes wall depths from an image or a file of beams, but without"
    ),
    "section=measured geometry=voronoi": "but the walls of geometry=voronoi",
    "section=measured geometry=real geometry.path=cell.csv": "but cell.csv is a network file",
    "geometry=real geometry.pixel_size=0": "geometry.pixel_size must",
    "geometry=real geometry.path=absent.png": "no file 'absent.png'",
    "geometry=real geometry.path=text.png": "text.png",
    "geometry=real geometry.path=open.csv": "open.csv: the network has no closed cell",
    "geometry=real geometry.path=cell.csv size=1": "window of size 1 does not fit",
    "geometry.path=text.msh": "geometry=tiles cannot use: solve it with geometry=real",
    "geometry=voronoi geometry.path=cell.csv": "solve it with geometry=real",
    "geometry=real geometry.path=text.nc": "solve it with geometry=tiles",
    "geometry=real geometry.path=.": "'.' is a folder",
    "geometry.path=cell.csv geometry.gap=2": "geometry.gap has no use with a table of tiles",
    "geometry=voronoi geometry.path=text.png geometry.spacing=0.5": "geometry.spacing has no use",
    "geometry=real geometry.path=cell.csv section=specimen": "section=specimen needs an image",
    "--config-dir . hydra.searchpath=[a": "cannot read 'hydra.searchpath=[a'",
    "hydra.run.dir=open.csv/out": "cannot write to the folder open.csv",
}


@pytest.mark.parametrize(("arguments", "message"), BAD_INPUT.items(), ids=list(BAD_INPUT))
def test_bad_input_is_named_in_one_line_before_any_solve(
    study, tmp_path, monkeypatch, arguments, message
):
    corner = "x1,y1,x2,y2\n0,0,1,0\n1,0,1,1\n"
    (tmp_path / "open.csv").write_text(corner)
    (tmp_path / "cell.csv").write_text(corner + "1,1,0,0\n")
    (tmp_path / "text.png").write_text("not a picture")
    (tmp_path / "text.nc").write_text("not a tile set")
    (tmp_path / "text.msh").write_text("not a mesh")
    monkeypatch.setattr("foamexp.study.tasks.Problem.solve", lambda *_: pytest.fail("it solved"))
    with pytest.raises(FoamError) as raised:
        study(*arguments.split())
    assert message in str(raised.value) and "\n" not in str(raised.value)


def test_run_leaves_a_callers_own_hydra_as_it_was(study, tmp_path):
    (tmp_path / "mine.yaml").write_text("answer: 42")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        with pytest.raises(FoamError, match="size must"):
            study("size=0")
        assert hydra.compose("mine").answer == 42
