import shutil

import numpy as np
import pytest

from dcpdlab.daq import Flag, Kind, RunReader


def known(values):
    return [value for value in values if value is not None]


def test_the_figures_follow_the_file(scripted, site):
    run = scripted()
    run.add_cycles(4000)
    now = site(run.path).view()["now"]
    assert (now["cycle"], now["elapsed"], now["to_runout"]) == (4000, "6 min 40 s", "2 d 7 h")
    assert now["frequency_hz"] == pytest.approx(10)
    assert now["ratio"] == pytest.approx(1.02, abs=1e-3)


def test_a_file_may_appear_late_and_start_empty(tmp_path, scripted, site):
    monitor = site(tmp_path / "run.h5")
    assert monitor.view()["health"]["state"] == "starting"
    run = scripted()
    run.attach()
    assert monitor.view()["curves"]["cycle"] == []
    monitor.analyst.update()
    run.add_cycles(3, potential_v=dict.fromkeys([1, 2, 3], np.nan))
    view = monitor.view(log=True)
    assert view["curves"]["ratio"]["mean"] == [None] * 3
    assert view["now"]["ratio"] is view["lives"]["status"] is None


def test_spikes_survive_thinning_and_unfit_readings_stay_out(scripted, site):
    run = scripted()
    run.KNEE = 10**9
    run.add_cycles(
        300_000,
        potential_v={123_456: 3e-4, 200_000: 9e-4},
        flags={200_000: Flag.UNSETTLED},
        load_max_n={77_777: 3500.0},
        reference_v={5000: 0.0},
    )
    monitor = site(run.path)
    curves = monitor.view()["curves"]
    assert len(curves["cycle"]) <= 801
    assert max(known(curves["ratio"]["high"])) == pytest.approx(1.5, abs=1e-3)
    assert max(curves["load_max_n"]["high"]) == 3500

    detail = monitor.view(first=123_400, last=123_500)["curves"]
    assert detail["cycle"] == list(range(123_400, 123_501))
    assert detail["ratio"]["mean"][56] == pytest.approx(1.5, abs=1e-3)


def test_a_ramp_stays_out_of_the_charts_unless_it_overshoots(scripted, site):
    run = scripted()
    run.add_cycles(1000)
    ramp = range(1001, 1201)
    run.add_cycles(
        200,
        flags=dict.fromkeys(ramp, Flag.RAMP),
        current_a=dict.fromkeys(ramp, 0.0),
        load_max_n=dict.fromkeys(ramp, 700.0) | {1100: 3300.0},
    )
    monitor = site(run.path)
    view = monitor.view()
    assert min(known(view["curves"]["load_max_n"]["low"])) > 2900
    assert max(known(view["curves"]["load_max_n"]["high"])) == 3300
    assert min(known(view["curves"]["current_a"]["low"])) == 5
    assert view["now"]["load_max_n"] == 700
    assert view["now"]["ratio"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("knee", "expected"), [(3000, "16 min"), (10**9, None)])
def test_a_clear_rise_after_the_alarm_gives_a_time_to_failure(scripted, site, knee, expected):
    run = scripted()
    run.KNEE = knee
    run.attach()
    run.add_cycles(3300)
    run.log(Kind.ALARM, "a crack has started")
    run.add_cycles(2900)  # 1.25 is reached at cycle 15,500, in another 930 s
    run.report(potential_ratio=1.064)
    monitor = site(run.path)
    monitor.feed.refresh()
    monitor.analyst.update()
    assert monitor.view()["now"]["to_failure"] == expected


def test_an_update_reads_little_of_a_long_file(scripted, site, monkeypatch):
    run = scripted()
    run.add_cycles(500_000)
    monitor = site(run.path)
    monitor.view()
    run.add_cycles(10)
    lengths, read = [], RunReader.cycles

    def counting(reader, start, stop, columns):
        lengths.append(stop - start)
        return read(reader, start, stop, columns)

    monkeypatch.setattr(RunReader, "cycles", counting)
    assert monitor.view()["curves"]["cycle"][-1] > 499_000
    assert 10 <= sum(lengths) < 1000


def test_a_page_is_sent_only_what_it_lacks(scripted, site):
    run = scripted()
    run.add_cycles(100)
    monitor = site(run.path)
    first = monitor.view()
    run.log(Kind.NOTE, "fan on")
    second = monitor.view(version=first["version"], events=1, curves=first["curves"]["key"])
    assert [event["text"] for event in second["events"]] == ["fan on"]
    assert "curves" not in second


def test_a_replaced_file_is_followed(scripted, site, tmp_path):
    run = scripted()
    run.add_cycles(100)
    monitor = site(run.path)
    before = monitor.view()
    shutil.copy(run.path, tmp_path / "copy").replace(run.path)
    run.log(Kind.RESUME, "resumed")
    run.add_cycles(50)
    after = monitor.view(version=before["version"], events=1)
    assert after["curves"]["cycle"] == list(range(1, 151))
    assert [event["kind"] for event in after["events"]] == ["start", "resume"]


def test_a_file_that_goes_missing_is_reported(scripted, site, monkeypatch):
    monkeypatch.setattr("dcpdlab.monitor.health.STALE_AFTER_S", 0)
    run = scripted()
    run.add_cycles(100)
    monitor = site(run.path)
    monitor.view()
    run.path.unlink()
    assert monitor.view()["health"]["title"] == "The run file cannot be read"


def test_a_calibration_gives_the_crack_size(scripted, site):
    run = scripted(calibration_json='{"kind":"table","crack_mm":[0,10],"potential_ratio":[1,1.2]}')
    run.add_cycles(8000)  # the ratio is then 1.1
    view = site(run.path).view()
    assert view["now"]["crack_mm"] == pytest.approx(5, abs=0.05)
    assert view["curves"]["crack_mm"]["mean"][-1] == pytest.approx(5, abs=0.05)
    assert view["curves"]["crack_mm"]["low"][0] == 0  # noise takes that ratio below 1


def test_the_crack_size_leaves_out_the_drift_as_the_report_does(scripted, site, cli):
    run = scripted(calibration_json='{"kind":"table","crack_mm":[0,10],"potential_ratio":[1,1.2]}')
    run.add_cycles(8000, reference_v={n: 1e-4 * (1 - 2e-6 * n) for n in range(1, 8001)})
    run.finish()
    monitor = site(run.path)
    monitor.feed.refresh()
    monitor.analyst.update()
    (analysed,) = cli("analyze", run.path, "--json").records
    assert monitor.view()["now"]["crack_mm"] == pytest.approx(analysed["final_crack_mm"], abs=0.05)


def test_n_i_is_provisional_while_running_and_that_of_analyze_at_the_end(scripted, site, cli):
    run = scripted()
    run.attach()
    run.add_cycles(12_000)
    monitor = site(run.path)

    def lives():
        monitor.feed.refresh()
        monitor.analyst.update()
        return monitor.view()["lives"]

    live = lives()
    assert not live["final"]
    assert live["n_i"] == pytest.approx(run.KNEE, rel=0.05)

    run.log(Kind.MARK, "a crack right across")
    run.finish("operator")
    final, (analysed,) = lives(), cli("analyze", run.path, "--json").records
    assert final["final"]
    for key in ("n_i", "n_i_low", "n_i_high", "n_f"):
        assert final[key] == analysed[key] is not None
    assert final["n_f"] == final["mark"] == 12_000
    assert final["predicted"] == pytest.approx(analysed["predicted"])


@pytest.mark.parametrize("query", ["first=0", "last=abc", "bins=100000000", "events=-1"])
def test_a_bad_window_is_refused(scripted, site, query):
    answer = site(scripted().path).request("GET", f"/api/view?{query}")
    assert answer.status_code == 400
    assert query.split("=")[0] in answer.text
