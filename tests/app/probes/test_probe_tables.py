"""`dcpdlab analyze` and campaigns on tables with several probes or a temperature."""

import csv

import numpy as np
import pandas as pd
import pytest

from dcpdlab.analysis.run_format import COLUMN_UNITS
from dcpdlab.assessment import AnalysisOptions, assess
from dcpdlab.assessment.review import Review
from dcpdlab.monitor.review.desk import try_review

CYCLE = np.arange(10.0, 30_001, 10)
WARMING_K = 1.5 * np.sin(CYCLE / 1400 + 1)


def potential(knee, seed=0, level=100.0, rise=1e-5):
    noise = np.random.default_rng(seed).normal(0, 3e-4, len(CYCLE))
    return level * (1 + rise * np.maximum(CYCLE - knee, 0) + noise)


@pytest.fixture
def analyze(cli, tmp_path):
    def run(columns, *flags, x=CYCLE):
        rows = np.column_stack([x, *columns.values()])
        header = ",".join(["cycle", *columns])
        path = tmp_path / "joint.csv"
        np.savetxt(path, rows, "%.8g", ",", header=header, comments="", encoding="utf-8")
        return cli("analyze", path, "--json", *flags).records[0]

    return run


def three(names=("PD 1 (uV)", "PD 2 (uV)", "PD 3 (uV)")):
    signals = potential(24e3), potential(15e3, 1, 80), potential(1e9, 2)
    return dict(zip(names, signals, strict=True))


@pytest.mark.parametrize(
    "names",
    [
        ("PD 1 (uV)", "PD 2 (uV)", "PD 3 (uV)"),
        ("front (mV)", "back (mV)", "side (mV)"),
        ("Potential", "Potential 2", "Potential 3"),
        ("potential_a_v", "potential_b_v", "potential_c_v"),
        ("U1", "U2", "U3"),
    ],
)
def test_the_earliest_probe_is_the_specimens(analyze, names):
    result = analyze(three(names), "--live")
    late, first, intact = result["probes"]
    assert (result["probe"], result["columns"]["signal"]) == (first["name"], names[1])
    assert result["n_i"] == first["n_i"] == pytest.approx(15e3, rel=0.01)
    assert late["n_i"] == pytest.approx(24e3, rel=0.01)
    assert (intact["status"], intact["alarm_cycle"]) == ("no initiation", None)
    assert 15e3 < result["alarm_cycle"] == first["alarm_cycle"] < 24e3 < late["alarm_cycle"]


@pytest.mark.parametrize(
    "names", [("CH1 (V)", "CH2 (V)", "CH3 (V)"), ("PD max (V)", "PD min (V)", "PD mean (V)")]
)
def test_columns_that_may_be_no_probes_must_be_named(analyze, names):
    assert "could each be the signal" in analyze(three(names))["error"]
    chosen = analyze(three(names), "--probe", names[0], "--probe", names[2])
    assert (len(chosen["probes"]), chosen["n_i"]) == (2, pytest.approx(24e3, rel=0.01))
    alone = analyze(three(names), "--signal", names[1])
    assert (alone["probe"], alone["probes"]) == (None, [])


@pytest.mark.parametrize("broken", [0.3, 9.9e37, np.nan])
def test_a_probe_that_breaks_is_told_of_and_is_no_crack(analyze, broken):
    columns = three()
    columns["PD 3 (uV)"][500:] = broken
    result = analyze(columns)
    assert (result["probe"], result["n_f"]) == ("PD 2", None)
    assert '"PD 3" gave no reading after 5,000 cycles, so an earlier' in result["warnings"][0]


def test_a_probe_that_leaps_with_no_crack_is_told_of(analyze):
    columns = three()
    columns["PD 3 (uV)"][500:] *= 20
    result = analyze(columns)
    assert (result["probe"], result["n_f"]) == ("PD 2", None)
    assert '"PD 3" leaps at 5,010 cycles' in result["warnings"][0]


def test_a_probe_with_too_few_readings_is_left_out(analyze):
    columns = three()
    columns["PD 1 (uV)"][12:] = np.nan
    result = analyze(columns)
    assert (result["probe"], result["probes"][-1]["status"]) == ("PD 2", "unusable")


def test_neighbours_that_feel_one_crack_are_not_told_apart_by_noise(analyze):
    result = analyze({"PD a": potential(15e3, rise=1e-6), "PD b": potential(15e3, 1)})
    assert 'order is unsure; "PD b" moves most' in result["warnings"][0]


def test_no_probe_is_named_without_a_crack(analyze):
    result = analyze({"PD a": potential(1e9), "PD b": potential(1e9, 1)})
    assert (result["status"], result["probe"]) == ("no initiation", None)


@pytest.mark.parametrize(
    ("heading", "zero", "scale"),
    [("Temp (°C)", 21, 1), ("T (°F)", 69.8, 1.8), ("temperature_k", 294.15, 1)],
)
def test_a_swing_of_temperature_is_fitted_and_taken_out(analyze, heading, zero, scale):
    steady = potential(20e3, rise=2e-6)
    noise = np.random.default_rng(5).normal(0, 0.1, len(CYCLE))
    read = zero + scale * np.round(WARMING_K + noise, 1)
    read[[7, 900]] = -999, 1.5 * zero
    result = analyze({"PD (uV)": steady * (1 + 0.0045 * WARMING_K), heading: read})
    found = result["temperature"]
    assert result["n_i"] == pytest.approx(analyze({"PD (uV)": steady})["n_i"], rel=0.02)
    assert found["coefficient_per_k"] == pytest.approx(0.0045, rel=0.03)
    assert (found["correction"], found["fitted_until"] < 20e3) == ("fitted", True)
    assert (found["lowest_c"], found["highest_c"]) == pytest.approx((19.5, 22.5), abs=0.15)


def test_a_rewelded_probe_does_not_spoil_the_coefficient(analyze):
    signal = potential(20e3) * (1 + 0.004 * WARMING_K) + 3 * (CYCLE > 2345)
    found = analyze({"PD": signal, "temp": 20 + WARMING_K})["temperature"]
    assert found["coefficient_per_k"] == pytest.approx(0.004, rel=0.05)


def test_a_stated_coefficient_serves_the_live_alarm_too(analyze):
    columns = {"PD": potential(20e3) * (1 + 0.008 * WARMING_K), "temp": 20 + WARMING_K}
    stated = analyze(columns, "--temperature-coefficient", 0.008, "--live")
    assert (stated["temperature"]["correction"], stated["alarm_cycle"] > 20e3) == ("stated", True)
    unaided = analyze(columns, "--temperature", "none", "--live")
    assert unaided["temperature"] is None
    assert analyze(columns, "--live")["alarm_cycle"] == unaided["alarm_cycle"]


def test_steady_warming_cannot_be_told_from_drift(analyze):
    result = analyze({"PD": potential(20e3) * (1 + 4e-7 * CYCLE), "temp": 20 + 1e-4 * CYCLE})
    assert result["temperature"]["correction"] is None
    assert "give --temperature-coefficient" in result["warnings"][0]


def test_a_reference_and_a_coefficient_are_never_both_used(analyze):
    warm = 1 + 0.004 * WARMING_K
    columns = {"PD": potential(20e3) * warm, "ref": 50 * warm, "temp": 20 + WARMING_K}
    result = analyze(columns)
    assert result["temperature"]["correction"] is None
    assert result["n_i"] == pytest.approx(20e3, rel=0.01)
    assert "--reference none" in analyze(columns, "--temperature-coefficient", 0.004)["error"]


def test_a_coefficient_needs_a_temperature_and_one_that_dies_is_told_of(analyze):
    flags = "--temperature-coefficient", 0.004
    assert "needs a temperature column" in analyze({"PD": potential(20e3)}, *flags)["error"]
    dying = np.where(CYCLE <= 9000, 20 + WARMING_K, 9.9e37)
    warnings = analyze({"PD": potential(20e3), "temp": dying}, *flags)["warnings"]
    assert "no temperature was read from 9,000 to 30,000" in warnings[0]


def test_a_waveform_has_its_temperature_reduced_alike(analyze):
    columns = {"PD": potential(20e3) * (1 + 0.004 * WARMING_K), "temp": 20 + WARMING_K}
    result = analyze({k: np.repeat(v, 4) for k, v in columns.items()}, x=np.repeat(CYCLE / 10, 4))
    assert result["n_i"] == pytest.approx(2000, rel=0.01)
    assert result["temperature"]["coefficient_per_k"] == pytest.approx(0.004, rel=0.03)


def test_the_report_and_a_campaign_show_every_probe(analyze, cli, tmp_path):
    columns = {name: values * (1 + 0.004 * WARMING_K) for name, values in three().items()}
    analyze(columns | {"temp": 20 + WARMING_K}, "--report", tmp_path / "joint.html")
    page = (tmp_path / "joint.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("saw it first", "Probe PD 3", "per K, fitted up to"))
    (tmp_path / "study.toml").write_text('[[records]]\nfiles = "joint.csv"\nload_max_n = 2e3\n')
    assert cli("campaign", tmp_path / "study.toml", "--out", tmp_path / "out").status == 0
    with (tmp_path / "out" / "specimens.csv").open(encoding="utf-8-sig") as file:
        [row] = csv.DictReader(file)
    assert (row["probe"], row["n_i: PD 2"], row["n_i: PD 3"]) == ("PD 2", row["n_i"], "")


@pytest.mark.parametrize("reference_v", [np.nan, 5e-5])
def test_warming_at_a_change_of_load_step_is_taken_out_once(tmp_path, reference_v):
    cycle = np.arange(1, 6001)
    step = 1 + (cycle > 3000)
    warming_k = 3.0 * (step == 2)
    volts = 1e-4 * np.where(step == 2, 0.98, 1) * (1 + 0.004 * warming_k)
    volts *= np.random.default_rng(0).normal(1, 3e-4, len(cycle))
    export = dict.fromkeys(COLUMN_UNITS, np.nan) | {"cycle": cycle, "flags": 0, "step": step}
    export |= {"potential_v": volts, "temperature_c": 20 + warming_k}
    export["reference_v"] = reference_v * (1 + 0.004 * warming_k)
    pd.DataFrame(export).to_csv(path := tmp_path / "export.csv", index=False)
    stated = {"temperature_coefficient": 0.004, "reference": "none"}
    on_the_review_page = try_review(path, Review(**stated)).assessment
    uncorrected = assess(path, AnalysisOptions(**stated, temperature="none"))
    for assessment in (assess(path, AnalysisOptions(**stated)), on_the_review_page, uncorrected):
        signal = assessment.record.signal
        assert signal[step == 2].mean() == pytest.approx(signal[step == 1].mean(), rel=5e-4)
