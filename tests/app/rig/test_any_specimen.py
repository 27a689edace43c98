import tomllib

import pytest
import tomli_w
from rehearsals import plate_errors, rehearse

from dcpdlab.analysis import InputError
from dcpdlab.assessment import assess
from dcpdlab.daq import load_plan
from dcpdlab.report import report_html
from dcpdlab.rig.starter import STARTER_TEST


def edit(path, **tables):
    path.write_text(tomli_w.dumps(tomllib.loads(path.read_text(encoding="utf-8")) | tables))


def test_the_default_starter_is_the_spot_weld_and_others_are_named(cli, tmp_path):
    assert "edge-notch" in cli("init", tmp_path, "--specimen", "cube").err
    assert cli("init", tmp_path).status == 0
    assert (tmp_path / "test.toml").read_text() == STARTER_TEST.read_text()


@pytest.mark.parametrize(
    ("section", "stress_mpa"),
    [({"diameter_mm": 10}, 101.86), ({"area_mm2": 40}, 200), ({"width_mm": 3}, None)],
)
def test_a_section_is_round_or_an_area_or_unknown(cli, tmp_path, section, stress_mpa):
    cli("init", tmp_path, "--specimen", "round-bar")
    edit(tmp_path / "test.toml", specimen={"name": "bar", **section})
    found_mpa = load_plan(tmp_path / "test.toml").test.nominal_stress_max_mpa
    assert (found_mpa and round(found_mpa, 2)) == stress_mpa


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ({"width_mm": 25, "thickness_mm": 3, "area_mm2": 75}, "give the section once"),
        ({"area_mm": 75}, "did you mean area_mm2"),
        ({"diameter_mm": 6}, "geometry needs specimen.width_mm"),
        ({"width_mm": 40, "thickness_mm": 3}, "width_mm is 40 in the one and 25"),
    ],
)
def test_a_section_that_contradicts_is_refused(cli, tmp_path, section, cause):
    cli("init", tmp_path, "--specimen", "edge-notch")
    edit(tmp_path / "test.toml", specimen={"name": "plate", **section})
    with pytest.raises(InputError, match=cause):
        load_plan(tmp_path / "test.toml")


def test_a_heavy_test_with_no_material_cracks_and_its_report_says_what_to_add(cli, tmp_path):
    cli("init", tmp_path)
    test, rig, run, report = (tmp_path / n for n in ("test.toml", "rig.toml", "r.h5", "r.html"))
    load = {"max_n": 80_000, "ratio": 0.1, "frequency_hz": 40}
    edit(test, specimen={"name": "joint", "width_mm": 40, "thickness_mm": 8}, load=load)
    rig.write_text(rig.read_text().replace("range_v = 1.0", "range_v = 10.0"))
    assert cli("run", test, "--simulate", "--out", run).status == 0
    (result,) = cli("analyze", run, "--report", report, "--json").records
    assert result["n_i"] < result["n_f"] and result["predicted"] is None
    assert "add material and kt under [specimen]" in report.read_text(encoding="utf-8")


def test_a_rehearsed_plate_gives_back_the_simulators_crack_and_law(cli, tmp_path):
    path, design = rehearse(tmp_path, "edge-notch", 0, {"load.frequency_hz": 40})
    result = assess(path)
    errors = plate_errors(result, design, 0)
    assert abs(errors["crack at the last reading"]) < 0.03
    assert abs(errors["rate, at the worse end of the range"]) < 0.05
    (law,) = cli("growth", result.path, "--json").records
    assert f"{law['paris_m']:.3f} (95 %" in report_html(result)
