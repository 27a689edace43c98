"""Campaigns from tables of lives: reading, series, fits and the engineer's decisions."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcpdlab.analysis import InputError
from dcpdlab.campaign.loading import Stated
from dcpdlab.campaign.specimen import Life

LIVES = '[[lives]]\nfile = "lives.csv"\n'
# N_i = 1e12 / range^3, and N_f is twice that.
TABLE = "id,load range,N_i,N_f\nA,100,1000000,2000000\nB,200,125000,250000\nC,500,8000,16000\n"


@pytest.mark.parametrize(
    ("heading", "cells", "keys"),
    [
        ("Pmax,Pmin", "3000,300", "area_mm2 = 30"),
        ("Load range (kN),R", "2.7,0.1", "area_mm2 = 30"),
        ("ΔP [N],Area (mm²)", "2700,30", "ratio = 0.1"),
        ("Force amplitude", "1350", "ratio = 0.1\nnominal_mpa_per_kn = 33.333333"),
        ("Max stress (MPa)", "100", "ratio = 0.1\narea_mm2 = 30"),
        ("Last", "3000", 'ratio = 0.1\narea_mm2 = 30\ncolumns.load_max = "Last"'),
        ("note", "none", "ratio = 0.1\narea_mm2 = 30\nload_max_n = 3000"),
    ],
)
def test_every_way_to_state_a_load(study, heading, cells, keys):
    (specimen,) = study(LIVES + keys, lives=f"{heading},N_f\n{cells},5000\n").specimens
    found = specimen.load_range_n, specimen.stress_range_mpa, specimen.stress_max_mpa
    assert (*found, specimen.ratio) == pytest.approx((2700, 90, 100, 0.1))


@given(st.floats(1, 1e5), st.floats(-5, 0.95))
def test_any_two_measures_give_the_same_cycle(peak, ratio):
    span = peak * (1 - ratio)
    for stated, known_ratio in (
        (Stated(max=peak), ratio),
        (Stated(max=peak, min=peak * ratio), None),
        (Stated(max=peak, amplitude=span / 2), None),
        (Stated(min=peak * ratio, range=span), None),
    ):
        assert stated.resolve(known_ratio) == pytest.approx((span, ratio), abs=1e-9)


def test_a_cell_beats_its_entry_which_beats_the_defaults(study):
    text = "[defaults]\nkt = 2\narea_mm2 = 1\nratio = 0.5\n" + LIVES
    first, second = study(
        text + "kt = 3\nnominal_mpa_per_kn = 100", lives="Kt,load range,N_f\n4,10,50\n,10,60\n"
    ).specimens
    assert (first.kt, second.kt, second.ratio, second.stress_range_mpa) == (4, 3, 0.5, 1)


def test_each_life_gets_its_own_curve(study):
    initiation, failure = study(LIVES, lives=TABLE).curves
    assert (initiation.event, failure.event) == ("initiation", "failure")
    assert (initiation.fit.m, initiation.fit.log10_a) == pytest.approx((3, 12))
    assert failure.fit.life(100) == pytest.approx(2e6)


def test_a_runout_may_or_may_not_have_cracked(study):
    table = "N_i,N_f,status\n,2000000,run-out\n900000,2000000,run-out\n,50000,failed\n"
    intact, cracked, unwatched = study(LIVES, lives=table).specimens
    assert intact.n_i == intact.n_f == cracked.n_f == Life(2e6, runout=True)
    assert (cracked.n_i, unwatched.n_i, unwatched.n_f) == (Life(9e5), None, Life(5e4))


def test_each_life_may_have_its_own_runout_column(study):
    table = "n_i,n_i_runout,n_f,n_f_runout\n500,no,900,yes\n700,yes,,\n300,no,400,no\n"
    assert [(s.n_i, s.n_f) for s in study(LIVES, lives=table).specimens] == [
        (Life(500), Life(900, runout=True)),
        (Life(700, runout=True), None),
        (Life(300), Life(400)),
    ]


def test_materials_ratios_and_simulation_keep_series_apart(study):
    text = f'[defaults]\nmaterial = "SPC"\n{LIVES}[[lives]]\nfile = "made.csv"\nsimulated = true'
    table = "material,R,N_f\nSPC,0,10\nSPC,0.05,20\nSPC,-1,30\nSPCC,0,40\n"
    result = study(text, lives=table, made="R,N_f\n-1,50\n")
    assert [specimen.series for specimen in result.specimens] == [
        "SPC, R = 0 to 0.05",
        "SPC, R = 0 to 0.05",
        "SPC, R = -1",
        "SPCC, R = 0",
        "SPC, R = -1, simulated",
    ]
    assert result.simulated
    assert "1 of 5 specimens are simulated" in result.warnings[0]


def test_an_exclusion_and_an_override_reach_the_fit(study):
    decisions = """
        [[exclude]]
        specimen = "D"
        reason = "slipped"
        [[override]]
        specimen = "E"
        n_i = 1000
        reason = "sectioned"
    """
    result = study(LIVES + decisions, lives=TABLE + "D,300,7,9\nE,1000,55,2000\n")
    assert [curve.fit.m for curve in result.curves] == pytest.approx([3, 3])
    assert result.specimens[3].excluded == "slipped"
    assert result.specimens[4].overridden == "N_i 55 changed to 1,000: sectioned"


def test_doubtful_rows_are_pointed_out(study):
    result = study(LIVES, lives=TABLE + "A,300,900,800\nF,,10,20\n")
    assert [s.name for s in result.specimens] == ["A #1", "B", "C", "A #2", "F"]
    assert result.specimens[3].warnings == ("N_i is later than N_f",)
    assert result.warnings[-1] == "left off the curves for want of a load: F"
    assert "if that test was stopped, give runout_cycles 2000000" in result.warnings[0]


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        ('title = "empty"', TABLE, "no specimens"),
        ('[lives]\nfile = "lives.csv"', TABLE, "double brackets"),
        ("format_version = 2\n" + LIVES, TABLE, "newer dcpdlab"),
        (LIVES + "area_mm = 30", TABLE, "did you mean area_mm2"),
        (LIVES + "area_mm2 = 30\nnominal_mpa_per_kn = 9", TABLE, "either area_mm2"),
        (LIVES + '[[exclude]]\nspecimen = "A"', TABLE, "reason is missing"),
        (LIVES + '[[exclude]]\nspecimen = "Z"\nreason = "x"', TABLE, "no single specimen"),
        (LIVES + '[[override]]\nspecimen = "A"\nreason = "x"', TABLE, "give n_i"),
        (LIVES + '[[method]]\nkind = "neuber"', TABLE, "kind must be strain-life"),
        (LIVES + '[[method]]\nkind = "sines"\n' * 2, TABLE, "its own label"),
        (LIVES + '[[method]]\nkind = "sines"\nseries = ["X"]', TABLE, "series 'X'"),
        (LIVES, "Load,N_f\n100,5000\n", "a maximum, a range or an amplitude"),
        (LIVES, "Pmax,N_f\n100,5000\n", "row 1: a maximum .* needs its minimum or the ratio"),
        (LIVES, "Pmax,Pmin,load range,N_f\n100,10,50,5000\n", "does not agree"),
        (LIVES, "id,load range,N_f\nA,9,50\nB,high,60\nC,8,70\n", "'high' .* is not a number"),
        ('[[records]]\nfiles = "*.h5"', TABLE, "no file matches"),
        ('[[records]]\nfiles = ["lives.csv", "*.csv"]', TABLE, "listed twice"),
    ],
)
def test_mistakes_are_named(study, text, table, message):
    with pytest.raises(InputError, match=message):
        study(text, lives=table)
