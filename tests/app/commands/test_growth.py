from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from growth_accuracy import SPECIMENS, C, M, record
from rehearsals import rehearse

from dcpdlab.assessment import assess
from dcpdlab.assessment.growth import growth_of_run
from dcpdlab.assessment.result import Probe

EDGE = ("--geometry", "edge", "--width", 40, "--thickness", 5)
LOAD = ("--load-max", 12_000, "--ratio", 0.1)
COMPACT = "--geometry compact-tension --ratio 0.1"
CT_1 = f"ct-1.csv {COMPACT} --width 40 --thickness 10 --load-max 9810"
CT_3 = f"ct-3.csv {COMPACT} --width 40.015 --thickness 3.99 --load-max 2745"
PANEL = "--geometry centre --width 152.4 --thickness 2.54 --load-max 23350 --ratio 0.2"


def write(path, columns):
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def assert_gives_the_law(outcome):
    assert outcome.status == 0, outcome.err
    law = outcome.records[0]
    assert law["paris_m"] == pytest.approx(M, rel=0.02)
    assert law["paris_c"] * 25 ** law["paris_m"] == pytest.approx(C * 25**M, rel=0.03)


@pytest.fixture
def plain(tmp_path):
    cycles, crack_mm, _ = record(*SPECIMENS[2], rows=300)
    return write(tmp_path / "plain.csv", {"N": cycles, "a (in)": crack_mm / 25.4})


@pytest.mark.parametrize(
    ("arguments", "secant", "polynomial"),
    [
        (f"{CT_1} --fit-range 30.17:57.9", (3.760e-9, 3.215), (3.332e-9, 3.250)),
        (f"{CT_1} --fit-range all", (4.308e-10, 3.793), (3.573e-10, 3.853)),
        (f"{CT_3} --fit-range all", (1.399e-8, 2.735), (1.217e-8, 2.770)),
        (f"virkler-01.csv {PANEL} --fit-range all", (9.311e-8, 2.880), (1.025e-7, 2.840)),
        (f"virkler.csv {PANEL} --x cycles_* --pool", (8.959e-8, 2.874), (1.044e-7, 2.816)),
    ],
)
def test_reference_laws(cli, reference_data, arguments, secant, polynomial):
    name, *flags = arguments.split()
    for method, expected in (("secant", secant), ("polynomial", polynomial)):
        outcome = cli(
            "growth", reference_data / "growth" / name, *flags, "--method", method, "--json"
        )
        law = outcome.records[-1]
        assert (law["paris_c"], law["paris_m"]) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("loads", "flags"),
    [
        (lambda n: {"Max load (kN)": n / 1e3, "Min load (kN)": n / 1e4}, ()),
        (lambda n: {"Load (N)": n}, LOAD),
        (lambda n: {"load": n / 1e3}, LOAD),
        (lambda n: {"load_max": n, "load_min": n / 10}, ()),
        (lambda n: {"Pmax (N)": np.where(np.diff(n, prepend=0), n, np.nan), "R": 0.1}, ()),
        (lambda n: {"ΔP (N)": 0.9 * n}, ("--ratio", 0.1)),
        (lambda n: {"Mean force (N)": 0.55 * n, "Force amplitude (N)": 0.45 * n}, ()),
    ],
)
def test_load_steps_are_taken_from_the_table(cli, tmp_path, loads, flags):
    cycles, crack_mm, load_n = record(*SPECIMENS[2], rows=3000, shares=(1.4, 1, 0.8))
    path = write(
        tmp_path / "steps.csv", {"cycles": cycles, "crack (mm)": crack_mm, **loads(load_n)}
    )
    outcome = cli("growth", path, *EDGE, *flags, "--json")
    assert_gives_the_law(outcome)
    assert ("differ from --load-max" in outcome.err) == ("--load-max" in flags)


def test_a_potential_against_time_with_a_calibration(cli, tmp_path):
    cycles, crack_mm, _ = record(*SPECIMENS[2])
    johnson = np.arccosh(np.cosh(np.pi * 5 / 80) / np.cos(np.pi * crack_mm / 80))
    microvolts = 400 * johnson + np.random.default_rng(0).normal(0, 0.3, len(cycles))
    path = write(tmp_path / "pd.csv", {"time (s)": cycles / 20, "PD (uV)": microvolts})
    calibration = tmp_path / "calibration.toml"
    calibration.write_text('kind="johnson"\nwidth_mm=40\ninitial_crack_mm=6\nprobe_spacing_mm=10')
    flags = (*EDGE, *LOAD, "--frequency", 20, "--json")
    assert_gives_the_law(cli("growth", path, *flags, "--calibration", calibration))
    assert "give --calibration" in cli("growth", path, *flags).err


def test_several_files_share_a_plot_and_a_table_and_one_may_fail(cli, plain, tmp_path):
    plot, out = tmp_path / "rates.svg", tmp_path / "rates.csv"
    files = (plain, tmp_path / "absent.csv", plain)
    strengths = [part for value in (900, 900, 300) for part in ("--yield-strength", value)]
    outcome = cli(
        "growth", *files, *EDGE, *LOAD, *strengths, "--plot", plot, "--out", out, "--json"
    )
    strong, absent, weak = outcome.records
    assert outcome.status == 2 and "no such file" in absent["error"]
    assert strong["small_ligament_points"] == 0 < weak["small_ligament_points"]
    table = pd.read_csv(out)
    assert table["fitted"].sum() == strong["fit_points"] + weak["fit_points"]
    assert not (table["fitted"] & table["small_ligament"]).any()
    assert "ligament too small" in plot.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (LOAD, "give --geometry and --width and --thickness"),
        (EDGE, "give --load-max"),
        ((*EDGE, "--load-max", 100), "give --ratio"),
        ((*EDGE, "--load-max", 100, "--ratio", 1), "below 1"),
        ((*EDGE, *LOAD, "--width", 3), "once for each file"),
        ((*EDGE, *LOAD, "--fit-range", "40"), "LOW:HIGH"),
        ((*EDGE, *LOAD, "--fit-range", "40:20"), "lowest, then the highest"),
        (("--geometry", "centre", "--width", 10, "--thickness", 5, *LOAD), "half length"),
    ],
)
def test_bad_input_is_named(cli, plain, flags, cause):
    outcome = cli("growth", plain, *flags)
    assert outcome.status == 2 and cause in outcome.err


@pytest.mark.parametrize("heading", ["Crack extension (mm)", "Δa (mm)", "Crack opening (mm)"])
def test_a_length_that_is_not_the_cracks_is_used_only_if_named(cli, tmp_path, heading):
    cycles, crack_mm, _ = record(*SPECIMENS[2], rows=300)
    path = write(tmp_path / "other.csv", {"N": cycles, heading: crack_mm})
    refused = cli("growth", path, *EDGE, *LOAD)
    assert refused.status == 2 and "whole crack length" in refused.err
    assert_gives_the_law(cli("growth", path, *EDGE, *LOAD, "--signal", heading, "--json"))


def review(path, text):
    path.with_name(f"{path.name}.review.toml").write_text(text)


def test_a_review_leaves_out_its_rows_unless_a_flag_beats_it(cli, tmp_path):
    cycles, crack_mm, _ = record(*SPECIMENS[2], rows=40)
    crack_mm[10:20] += np.linspace(0, 0.8, 10)  # a probe works loose, and is put back
    path = write(tmp_path / "loose.csv", {"time (s)": cycles / 10, "crack (mm)": crack_mm})
    first, last = cycles[[10, 20]] / 10
    review(path, f'x_unit = "s"\nexclude = [[{first}, {last}]]\ndata_sha256 = "00"')
    flags = (*EDGE, *LOAD, "--frequency", 10, "--fit-range", "all")
    outcome = cli("growth", path, *flags, "--json")
    assert_gives_the_law(outcome)
    assert outcome.records[0]["window"]["exclude"] == [pytest.approx([10 * first, 10 * last])]
    assert "changed since the review" in outcome.err
    assert "loose.csv.review.toml" in cli("growth", path, *flags).out
    for beating in (["--no-review"], ["--exclude", "0:0"]):
        spoilt = cli("growth", path, *flags, *beating, "--json").records[0]
        assert spoilt["paris_m"] != pytest.approx(M, rel=0.02)


@pytest.mark.parametrize(
    ("signal", "beside"), [("crack front (mm)", "crack back (mm)"), ("Stiffness", "Stiffness")]
)
def test_a_reviews_signal_is_taken_only_if_it_is_a_crack_length(cli, tmp_path, signal, beside):
    cycles, crack_mm, _ = record(*SPECIMENS[2], rows=300)
    columns = {"time (s)": cycles / 20, beside: crack_mm / 2, "crack front (mm)": crack_mm}
    review(path := write(tmp_path / "two.csv", columns), f'signal = "{signal}"\nfrequency_hz = 20')
    assert_gives_the_law(cli("growth", path, *EDGE, *LOAD, "--json"))


@pytest.mark.parametrize("rows", [60, 5000])
def test_no_rate_spans_an_excluded_stretch(cli, tmp_path, rows):
    cycles, crack_mm, _ = record(*SPECIMENS[2], rows=rows)
    first, pause = cycles[rows // 3] + 1, cycles[-1] / 2
    cycles[cycles > first] += pause  # the count ran on, and the crack did not
    path = write(tmp_path / "paused.csv", {"cycles": cycles, "a (mm)": crack_mm})
    flags = ("--exclude", f"{first}:{first + pause}", "--fit-range", "all", "--json")
    assert_gives_the_law(cli("growth", path, *EDGE, *LOAD, *flags))


@pytest.fixture
def potential(tmp_path):
    """Cycles, the potential, and the flags that turn it into the known law."""
    cycles, crack_mm, _ = record(*SPECIMENS[2], rows=2000)
    points = {"crack_mm": crack_mm[0] + np.array([0, 40]), "potential_ratio": [1, 2]}
    flags = (*EDGE, *LOAD, "--calibration", write(tmp_path / "line.csv", points), "--json")
    return cycles, 1 + (crack_mm - crack_mm[0]) / 40, flags


def test_a_potential_is_corrected_for_temperature_or_warned_of(cli, tmp_path, potential):
    cycles, volts, flags = potential
    warming_k = 3 * np.sin(15 * cycles / cycles[-1])
    columns = {"cycles": cycles, "PD (V)": volts * (1 + 0.004 * warming_k)}
    path = write(tmp_path / "warm.csv", columns | {"Temperature (°C)": 20 + warming_k})
    assert "give --temperature-coefficient" in cli("growth", path, *flags).err
    assert "give --temp" not in cli("growth", path, *flags, "--temperature", "none").err
    assert_gives_the_law(cli("growth", path, *flags, "--temperature-coefficient", 0.004))
    review(path, "temperature_coefficient = 0.004")
    assert_gives_the_law(outcome := cli("growth", path, *flags))
    assert outcome.records[0]["temperature"]["coefficient_per_k"] == 0.004


def test_a_temperature_coefficient_for_a_crack_length_is_said_to_be_unused(cli, tmp_path):
    cycles, crack_mm, _ = record(*SPECIMENS[2], rows=2000)
    columns = {"cycles": cycles, "crack (mm)": crack_mm, "T (°C)": 20 + np.sin(cycles / 5000)}
    path = write(tmp_path / "length.csv", columns)
    outcome = cli("growth", path, *EDGE, *LOAD, "--json", "--temperature-coefficient", 0.004)
    assert_gives_the_law(outcome)
    assert "--temperature-coefficient is not used" in outcome.err


def test_of_several_probes_the_one_that_rises_most_is_used_and_named(cli, tmp_path, potential):
    cycles, volts, flags = potential
    columns = {"cycles": cycles, "PD 1 (V)": 3 + volts, "PD 2 (V)": volts}
    assert_gives_the_law(outcome := cli("growth", write(tmp_path / "two.csv", columns), *flags))
    assert '"PD 2 (V)"' in outcome.err and "--signal" in outcome.err


def test_a_v0_from_rows_that_are_left_out_gets_a_warning(cli, tmp_path, potential):
    cycles, volts, flags = potential
    volts[:60] *= 0.9
    path = write(tmp_path / "cold.csv", {"cycles": cycles, "PD (V)": volts})
    assert "--v0" not in cli("growth", path, *flags, "--end", cycles[-9]).err
    review(path, f"start = {cycles[60]}")
    assert "--v0" in cli("growth", path, *flags).err
    assert_gives_the_law(outcome := cli("growth", path, *flags, "--v0", 1))
    assert "--v0" not in outcome.err


@pytest.mark.parametrize("fault", ["fracture", "open", "leap", "leap left out", "step"])
def test_a_probe_that_is_open_or_leaps_does_not_rise_most(cli, tmp_path, potential, fault):
    cycles, volts, flags = potential
    far, late = 0.8 + 0.1 * (volts - 1), cycles > 0.97 * cycles[-1]
    if fault == "fracture":  # both go to the supply's limit
        volts[late] = far[late] = 10
    elif fault == "open":
        far = np.random.default_rng(0).normal(0, 1e-3, len(far))
    elif fault == "step":
        far[1200:] *= 1.7
    else:
        far[late] = np.linspace(0.8, 1.6 if "left out" in fault else 100, late.sum())
        flags += ("--end", cycles[~late][-1]) * ("left out" in fault)
    path = write(tmp_path / "two.csv", {"cycles": cycles, "PD 1 (V)": far, "PD 2 (V)": volts})
    assert_gives_the_law(cli("growth", path, *flags))


def test_growth_at_the_end_of_a_long_life_is_no_leap(cli, tmp_path, potential):
    cycles, volts, flags = potential
    cycles, volts = cycles[::5], volts[::5]
    before = np.arange(30 * len(cycles)) * cycles[-1] / len(cycles)
    cycles, volts = np.r_[before, 30 * cycles[-1] + cycles], np.r_[np.ones_like(before), volts]
    far = 0.9 + 0.1 * volts + 0.002 * cycles / cycles[-1]  # and it drifts
    path = write(tmp_path / "two.csv", {"cycles": cycles, "PD 1 (V)": far, "PD 2 (V)": volts})
    assert '"PD 2 (V)" rises most' in cli("growth", path, *flags).err


def test_a_probe_that_was_lost_early_is_named(cli, tmp_path, potential):
    cycles, volts, flags = potential
    columns = {"cycles": cycles, "PD 1 (V)": 3 + volts, "PD 2 (V)": volts}
    assert "lost" not in cli("growth", write(tmp_path / "two.csv", columns), *flags).err
    volts[300:] = 0
    assert '"PD 2 (V)" was lost' in cli("growth", write(tmp_path / "two.csv", columns), *flags).err


def test_a_report_takes_the_probe_that_grows_most_and_not_the_first_to_crack(tmp_path):
    near = assess(rehearse(tmp_path, "edge-notch", 0, {"load.frequency_hz": 40})[0])
    whole = near.whole_record
    far = replace(near, whole_record=replace(whole, signal=whole.signal + 5 * whole.reference))
    both = replace(far, probes=(Probe("far", far), Probe("near", near)))
    assert growth_of_run(both).law == growth_of_run(near).law
