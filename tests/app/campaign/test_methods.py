"""Each kind of method, wired to its specimens and scored against the right life."""

import math

import pytest

LIVES = '[[lives]]\nfile = "lives.csv"\nratio = 0\narea_mm2 = 30\n'
FE_TABLE = (
    "nominal_stress_max_mpa,load_max_n,ratio,strain_max,strain_amplitude,stress_max_mpa,"
    "stress_mean_mpa,stress_amplitude_mpa\n"
    "65.3,1959,0,0.00317,0.00127,431.5,189.9,241.6\n98,2940,0,0.00657,0.00201,551.1,138.4,412.7\n"
)
SPC = 'material = "SPC"\nkt = 8.13'
LASER_WELD = 'material = "SPCC"\nresidual_stress_mpa = 200'
ALUMINIUM = 'material = "Al7075-T6"\nkt = 4.02'


def method(kind, keys=""):
    return f'\n[[method]]\nkind = "{kind}"\n{keys}\n'


FE_STRAIN = SPC + method("strain-life", 'fe_table = "fe.csv"')


@pytest.mark.parametrize(
    ("text", "stress_range", "event", "lives"),
    [
        (SPC, 98, "initiation", [1.002e4, 9243, 6258]),
        (FE_STRAIN, 98, "initiation", [7.711e4, 5.112e4, 4623]),
        (ALUMINIUM + method("notched-sn", "kf = 2.51"), 200, "initiation", [18_485, 45_440]),
        (
            ALUMINIUM + method("notched-sn", "radius_mm = 1\npeterson_length_mm = 1"),
            200,
            "initiation",
            [18_485, 45_440],
        ),
        (
            SPC + method("fe-stress", 'fe_table = "fe.csv"'),
            65.3,
            "initiation",
            [(241.6 / 607) ** (-1 / 0.099) / 2],
        ),
        (LASER_WELD + method("sines"), 160, "failure", [57_520]),
        (
            method("hot-spot", 'ks = 1.24\ncurve = "load-carrying"'),
            150,
            "failure",
            [1.1e13 * 150**-3.51],
        ),
        (
            method("hot-spot", "ks = 1.5\ncoefficient = 2e12\nslope = 3\ncurve_ks = 1"),
            100,
            "failure",
            [2e12 / 150**3],
        ),
        *(
            (method("effective-j", f"k_1 = 3\nk_2 = 4\n{known}"), 100, "failure", [35_129])
            for known in (
                "load_range_n = [1500]\nj_max_j_m2 = [250]",
                "load_range_n = [6000, 1500]\nj_max_j_m2 = [8000, 125]",
            )
        ),
    ],
    ids=[
        "default", "FE strain", "Kf", "Peterson", "FE stress", "Sines", "built-in curve",
        "own curve", "elastic J", "J by load",
    ],
)  # fmt: skip
def test_reference_lives(study, text, stress_range, event, lives):
    table = f"stress range,N_i,N_f\n{stress_range},1000,3000\n"
    comparisons = study(LIVES + text, lives=table, fe=FE_TABLE).comparisons
    assert [c.predicted[0] for c in comparisons] == pytest.approx(lives, rel=5e-4)
    measured = 1000 if event == "initiation" else 3000
    assert [c.score.bias * measured for c in comparisons] == pytest.approx(lives, rel=5e-4)


def test_runouts_and_excluded_specimens_are_not_scored(study):
    text = method("given", 'column = "model"\npredicts = "failure"')
    text += '[[exclude]]\nspecimen = 3\nreason = "bent"'
    table = "id,N_f,model\n1,1000,2000\n2,>90000,100\n3,5,1000000\n"
    (comparison,) = study(LIVES + text, lives=table).comparisons
    score = comparison.score
    assert (score.scored, score.runouts, score.runouts_outliving_prediction) == (1, 1, 1)
    assert score.worst_factor == pytest.approx(2)


def test_an_initiation_method_meets_failure_lives_only_if_asked(study):
    text, table = LIVES + SPC + method("strain-life"), "stress range,N_f\n98,6258\n"
    unasked, asked = study(text, lives=table), study(text + 'compare_with = "failure"')
    assert unasked.comparisons[2].score.scored == 0
    assert "nothing is scored" in unasked.warnings[0]
    assert asked.comparisons[2].score.bias == pytest.approx(1, rel=1e-3)
    assert "compared with failure as asked" in asked.warnings[0]


def test_a_specimen_outside_a_method_is_named_and_the_rest_are_scored(study):
    text = LIVES + FE_STRAIN
    result = study(text, lives="id,stress range,N_i\nA,98,900\nB,120,500\n", fe=FE_TABLE)
    assert math.isnan(result.comparisons[0].predicted[1])
    assert result.comparisons[0].score.scored == 1
    assert result.warnings[0].endswith("outside the FE table (65.3 to 98 MPa) (B)")


def test_sae_keyhole_tests(study, reference_data):
    table = (reference_data / "keyhole" / "constant-amplitude.csv").as_posix()
    text = f"""
        materials = {{ M = "Man-Ten", R = "RQC-100" }}
        lives = [{{ file = '{table}', kt = 3, nominal_mpa_per_kn = 11.2 }}]
        method = [{{ kind = "strain-life", compare_with = "failure" }}]
    """
    swt = study(text).comparisons[2]
    factors = swt.measured / swt.predicted
    assert (factors.min(), factors.max()) == pytest.approx((1.8, 14.2), abs=0.05)
    assert (swt.score.scored, swt.score.share_within[4]) == (16, 7 / 16)
