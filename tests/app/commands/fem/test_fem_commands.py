import json
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("ngsolve")

from dcpdlab.analysis.crack_size import load_calibration
from dcpdlab.analysis.errors import AnalysisError
from dcpdlab.analysis.fem import SpotJoint

SMALL_WELD = "--width 10 --overlap 10 --free-length 30 --nugget-diameter 4 --notch-radius 0.4"


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """The JSON records of a command that must succeed."""
    monkeypatch.chdir(tmp_path)

    def records(line):
        outcome = cli(*line.split(), "--json")
        assert outcome.status == 0, outcome.err
        return outcome.records

    return records


def vtk_arrays(path):
    header = Path(path).read_bytes().split(b"<AppendedData")[0] + b"</VTKFile>"
    return {array.get("Name") for array in ElementTree.fromstring(header).iter("DataArray")}


def campaign_lives(run, result, kind, material):
    """Predicted lives for specimens that were tested at the loads of a fem result."""
    rows = [f"{cycle['load_max_n']},{cycle['ratio']},50000" for cycle in result["cycles"]]
    Path("lives.csv").write_text("\n".join(["load_max_n,ratio,n_i", *rows]), encoding="utf-8")
    Path("campaign.toml").write_text(
        f"[[lives]]\nfile = 'lives.csv'\nmaterial = '{material}'\n"
        f"nominal_mpa_per_kn = {1000 * result['nominal_mpa_per_n']}\n"
        f"[[method]]\nkind = '{kind}'\nfe_table = '{result['files']['fe_table']}'\n",
        encoding="utf-8",
    )
    (study,) = run("campaign campaign.toml --out study")
    return [
        [life for key, life in specimen.items() if key.startswith("predicted: ")]
        for specimen in study["specimens"]
    ]


def test_fields_are_written_for_a_user_of_any_name(run, tmp_path, monkeypatch):
    (folder := tmp_path / "Müller 홍").mkdir()  # on Windows the temporary folder has that name
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    run("fem keyhole --elastic --mesh coarse --out Prüfung")
    (field,) = Path("Prüfung").glob("*.vtu")
    assert "von_mises_mpa" in vtk_arrays(field)


def test_cruciform_paths_feed_the_hot_spot_method(run):
    (result,) = run("fem cruciform --mesh coarse")
    files = result["files"]
    assert result["ks"] == pytest.approx(1.24, abs=0.05)
    assert result["ks"] == pytest.approx(
        result["kt_load_carrying"] / result["kt_non_load_carrying"]
    )
    assert json.loads(Path("fem-cruciform/result.json").read_text(encoding="utf-8")) == result
    assert Path(files["picture"]).read_bytes().startswith(b"\x89PNG")
    assert {"stress_mpa", "displacement_mm"} <= vtk_arrays(files["vtk_load_carrying"])
    predict = "predict hot-spot --curve load-carrying --stress-range 150"
    (depth,) = run(f"{predict} --depth-path {files['depth_path']}")
    assert depth["ks"] == pytest.approx(result["ks"])
    path = files["surface_path_load_carrying"]
    (surface,) = run(f"{predict} --surface-path {path} --thickness 10 --path-nominal 1")
    assert surface["ks"] == pytest.approx(result["ks_surface_load_carrying"])


def test_a_keyhole_table_feeds_the_fe_stress_method_and_a_campaign(run):
    (result,) = run("fem keyhole --mesh coarse --material Al7075-T6")
    amplitudes = np.array([cycle["stress_amplitude_mpa"] for cycle in result["cycles"]])
    expected = (amplitudes / 647.6) ** (-1 / 0.111) / 2
    lives = run("predict notched-sn --material Al7075-T6 --fe-table fem-keyhole/fe-table.csv")
    assert [record["life"]["fe_stress"] for record in lives] == pytest.approx(expected)
    assert lives[0]["warnings"] == []
    in_campaign = campaign_lives(run, result, "fe-stress", "Al7075-T6")
    assert np.ravel(in_campaign) == pytest.approx(expected)


def predicted_in_campaign(run, specimen, method):
    """The one life that a method predicts for a specimen; both are given as TOML."""
    Path("lives.csv").write_text("load_max_n,ratio,n_f\n1470,0,50000", encoding="utf-8")
    text = f"[[lives]]\nfile = 'lives.csv'\n{specimen}\n[[method]]\n{method}\n"
    Path("campaign.toml").write_text(text, encoding="utf-8")
    (study,) = run("campaign campaign.toml --out study")
    (life,) = (life for key, life in study["specimens"][0].items() if key.startswith("predicted: "))
    return life


def test_a_spot_weld_goes_from_dimensions_to_lives(run):
    (result,) = run("fem spot-weld --elastic --width 30 --mesh coarse --threads 1")
    assert result["ks"] == result["kt"] == pytest.approx(10.24, rel=0.04)
    change = result["mesh_change"]["percent"]
    assert change["strain_max"] > change["kt"] == change["ks"] > change["stress_max_mpa"]
    assert "overlap_mm" in result["assumed"]
    assert "width_mm" not in result["assumed"]
    lives = np.array([life["swt"] for life in result["lives"]])
    shorter = [6.873e6, 1.630e6, 2.040e5, 4.627e4, 6258] / lives  # the printed Neuber rows'
    assert ((shorter > 1) & (shorter < 4)).all()
    again = run("predict strain-life --material SPC --fe-table fem-spot-weld/fe-table.csv")
    assert [record["life"]["swt"] for record in again] == pytest.approx(lives)


@pytest.mark.parametrize(
    ("command", "solver"), [("spot-weld", "solve_structural_stress"), ("weld-j", "solve_weld_j")]
)
def test_each_size_reaches_the_joint(cli, monkeypatch, tmp_path, command, solver):
    def stop(joint, *_, **__):
        solved.append(joint)
        raise AnalysisError("stopped before the solve")

    solved = []
    monkeypatch.setattr(f"dcpdlab.analysis.fem.{solver}", stop)
    sizes = "--thickness 1.2 --width 20 --overlap 25 --nugget-diameter 6 --free-length 90"
    cli("fem", command, *sizes.split(), "--out", tmp_path / "out")
    assert solved == [SpotJoint(1.2, 20, 25, 90, nugget_diameter_mm=6)]


def test_a_j_table_feeds_the_effective_j_method_and_a_campaign(run):
    (result,) = run("fem weld-j --load-max 1470 --load-max 735 --mesh coarse --threads 1")
    assert result["j_max_j_m2"] == pytest.approx(64.5, rel=0.1)  # of the last load given
    assert result["load_shares"] == pytest.approx([1], abs=1e-4)
    high = result["loads"][1]
    assert high["j_max_j_m2"] == pytest.approx(319, rel=0.1)
    table = result["files"]["j_table"]
    (predicted,) = run(f"predict effective-j --j-table {table} --load-range 1470")
    assert predicted["life"] == pytest.approx(high["life"])
    life = predicted_in_campaign(run, "", f"kind = 'effective-j'\nj_table = '{table}'")
    assert life == pytest.approx(high["life"])


@pytest.mark.parametrize(("count", "warned"), [(1, False), (4, True)])
def test_a_joint_that_needs_much_memory_says_so_before_the_solve(
    run, cli, monkeypatch, count, warned
):
    def stop(*_, **__):
        raise AnalysisError("not solved")

    monkeypatch.setattr("dcpdlab.analysis.fem.solve_weld_j", stop)
    welds = [f"--weld={x},2" for x in (-15, -5, 5, 15)[:count]]
    outcome = cli("fem", "weld-j", "--overlap", "50", *welds)
    assert "not solved" in outcome.err
    assert ("GB of memory" in outcome.err) == warned


@pytest.mark.timeout(900)
def test_a_laser_weld_feeds_sines_and_a_campaign(run):
    (result,) = run("fem laser-weld --stress-max 49 --mesh coarse")
    assert [result["fused_top_mm"], result["fused_rear_mm"]] == pytest.approx([2, 0.8], rel=0.15)
    assert result["stored_j_mm"] == pytest.approx(0.8 * 60, rel=0.01)
    assert result["imbalance"] < 1e-6
    assert abs(result["residual_across_mpa"]) < 20
    # Yield, tension plus three times as much bending, and an independent model's Sines stresses.
    expected = {"residual_along_mpa": 200, "ks": 4, "sines_mpa": 223, "sines_no_residual_mpa": 169}
    expected |= {"limit_mpa": 29.6, "limit_no_residual_mpa": 45.4}
    assert {key: result[key] for key in expected} == pytest.approx(expected, rel=0.05)
    table = result["files"]["stress_table"]
    (predicted,) = run(f"predict sines --material SPCC --stress-table {table} --stress-max 49")
    assert predicted["life"] == pytest.approx(result["life"])
    specimen, method = (
        "material = 'SPCC'\narea_mm2 = 30",
        f"kind = 'sines'\nstress_table = '{table}'",
    )
    assert predicted_in_campaign(run, specimen, method) == pytest.approx(result["life"])


def test_a_spot_weld_table_feeds_strain_life_and_a_campaign(run, cli):
    line = f"fem spot-weld {SMALL_WELD} --load-max 500 --ratio -1 --mesh coarse --threads 1 --json"
    outcome = cli(*line.split())
    (result,) = outcome.records
    (cycle,) = result["cycles"]
    assert "solving 4 of 4: finer mesh, 50 MPa" in outcome.err
    assert result["kt"] > result["kt_structural"] > result["ks"] > 1
    assert cycle["stress_max_mpa"] < 50 * result["kt"]
    assert cycle["strain_amplitude"] > 50 * result["kt"] * (1 - 0.3**2) / 194_000
    assert "principal_stress_mpa" in vtk_arrays(result["files"]["vtk"])
    (predicted,) = run("predict strain-life --material SPC --fe-table fem-spot-weld/fe-table.csv")
    reversals = 2 * predicted["life"]["basquin_manson"]
    strain = 607 / 194_000 * reversals**-0.099 + 0.125 * reversals**-0.4
    assert strain == pytest.approx(cycle["strain_amplitude"])
    (lives,) = campaign_lives(run, result, "strain-life", "SPC")
    assert lives == pytest.approx(list(predicted["life"].values()))


def test_a_calibration_is_used_by_run_analyze_and_the_monitor(run, cli):
    (result,) = run("fem potential --probe 0,2.5 --probe 3,9/3,-4 --mesh coarse --out edge")
    assert [probes["at"] for probes in result["probes"]] == ["0,2.5/0,-2.5", "3,9/3,-4"]
    assert pd.read_csv("edge/signals.csv")["signal_1_uv"][0] == pytest.approx(45.5, abs=0.1)
    calibration = load_calibration("edge/calibration.toml")

    assert cli("init", ".").status == 0
    test = Path("test.toml").read_text(encoding="utf-8").replace("max_n = 2940.0", "max_n = 4500.0")
    test += '\n[crack]\ncalibration = "edge/calibration.toml"\n'
    Path("test.toml").write_text(test, encoding="utf-8")
    run("run test.toml --simulate --seed 1 --out run.h5")
    (stored,) = run("analyze run.h5")
    assert stored["final_crack_mm"] == pytest.approx(calibration.crack_mm(1.25), abs=0.3)
    (given,) = run("analyze run.h5 --calibration edge/calibration.toml")
    assert given["final_crack_mm"] == stored["final_crack_mm"]

    command = [sys.executable, "-m", "dcpdlab", "monitor", "run.h5", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as monitor:
        try:
            origin = "/".join(json.loads(monitor.stdout.readline())["url"].split("/")[:3])
            with build_opener(ProxyHandler({})).open(f"{origin}/api/view", timeout=120) as reply:
                now = json.load(reply)["now"]
        finally:
            monitor.kill()
    assert now["crack_mm"] == pytest.approx(calibration.crack_mm(now["ratio"]), rel=1e-3)


def test_earlier_results_and_other_files(run, cli, monkeypatch):
    for drawing in ("draw_fields", "draw_notch_curves"):
        monkeypatch.setattr(f"dcpdlab.report.figures.fem.{drawing}", lambda *_: None)
    hole = "fem keyhole --shape hole --mesh coarse"
    run(f"{hole} --stress-max 100")
    table = Path("fem-hole/fe-table.csv")

    shown = cli(*hole.split(), "--elastic")
    assert "elastic Kt" in shown.out
    assert "Wrote to fem-hole-2" in shown.out
    assert table.exists()

    run(f"{hole} --elastic --out fem-hole")
    assert not table.exists()  # it would pass for part of the new result

    table.write_text("mine", encoding="utf-8")
    refused = cli(*hole.split(), "--out", "fem-hole")
    assert (refused.status, table.read_text(encoding="utf-8")) == (2, "mine")
    assert "never overwritten" in refused.err


def test_probes_whose_signal_falls_give_no_calibration(run, cli):
    outcome = cli("fem", "potential", "--probe", "0,2/0,8", "--mesh", "coarse", "--out", "edge")
    assert outcome.status == 1
    assert "does not rise" in outcome.err
    assert Path("edge/signals.csv").exists()
    assert not Path("edge/calibration.toml").exists()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("cruciform --toe-radius -1", 2, "toe radius must be a positive"),
        ("cruciform --points 1.5,0.5", 2, "must rise"),
        ("keyhole --shape hole --slot 2", 2, "--slot does not apply"),
        ("keyhole --material SPCC", 2, "lacks youngs_modulus_mpa"),
        ("keyhole --ratio 1", 2, "must be below 1"),
        ("keyhole --stress-max nan", 2, "positive number"),
        ("keyhole --stress-max 50 --load-max 900", 2, "only one"),
        ("keyhole --stress-max 20000 --mesh coarse", 1, "check the load's unit"),
        ("spot-weld --notch-radius 0", 2, "notch radius must be a positive"),
        ("keyhole --elastic --load-max 900", 2, "cannot be used with --elastic"),
        ("spot-weld --material SPCC", 2, "lacks youngs_modulus_mpa"),
        ("spot-weld --ratio 1", 2, "must be below 1"),
        ("weld-j --weld 1,2,3", 2, "write X,Y in mm"),
        ("weld-j --nugget-hardness 350", 2, "a ratio to the sheet's"),
        ("weld-j --elastic --haz-hardness 2", 2, "cannot be used with --elastic"),
        ("weld-j --overload --stop-strain 10", 2, "stop strain must be"),
        ("laser-weld --stress-max 2940", 2, "over the tensile strength"),
        ("laser-weld --speed 2", 2, "the speed in mm/s"),
        ("laser-weld --power 2 --mesh coarse", 2, "there is no weld"),
        ("laser-weld --weld-length 40", 2, "width is 30 mm"),
        ("potential --probe 0,2,5", 2, "use decimal points"),
        ("potential --probe nan,2", 2, "off the specimen"),
        ("potential --crack-aspect 2", 2, "cannot be used"),
    ],
)
def test_a_failure_gives_one_message_and_leaves_nothing(run, cli, line, status, message):
    outcome = cli("fem", *line.split(), "--json")
    assert (outcome.status, outcome.out, outcome.err.count("error:")) == (status, "", 1)
    assert message in outcome.err
    assert not list(Path().iterdir())
