import hydra
import pytest
import yaml

from foamexp.command.config_files import CONF
from foamexp.command.settings import resolved, study_of
from foamexp.io.folder import Folder
from foamexp.report import alporas
from foamexp.report.page import write_report
from foamexp.results.cases import cases
from foamexp.results.statistics import with_statistics, without_statistics

EXPERIMENT = yaml.safe_load((CONF / "experiment" / "alporas.yaml").read_text())
FOAMS = EXPERIMENT["hydra"]["sweeper"]["params"]["+foam"].split(",")


def test_each_foam_is_what_its_name_says_and_of_the_handbooks_density():
    assert sorted(FOAMS) == sorted(file.stem for file in CONF.glob("foam/*.yaml"))
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        for name in FOAMS:
            study = study_of(resolved(hydra.compose("config", [f"+foam={name}"])))
            family, _, amount = name.partition("_")
            assert study.section.fraction == 0.086
            assert family in alporas.FAMILIES
            if amount:
                key = {"edges": "edge_share"}.get(family, family)
                assert getattr(study.source, key) == int(amount) / 100


def test_the_report_sets_a_foam_beside_the_handbook(study, tmp_path):
    own = study("+foam=open", "realizations=2")
    assert alporas.rows(cases(own)) == []
    results = with_statistics(without_statistics(own).expand_dims(foam=["open"]), 0.05)
    (row,) = alporas.rows(cases(results))
    assert row.moduli == pytest.approx([float(own[name].mean()) / 1e6 for name in "KGE"])
    assert alporas.table([row]).rows[-1][1:] == ["900–1200", "300–350", "400–1000"]
    results.to_netcdf(tmp_path / "results.nc")
    write_report(Folder(tmp_path))
    page = (tmp_path / "report.html").read_text()
    assert page.index("The mean") < page.index("alporas.png") < page.index("has made a calibration")
