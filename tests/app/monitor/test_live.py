"""The monitor beside the real runner and a simulated rig."""

import json
import re
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import httpx
import numpy as np
import psutil
from playwright.sync_api import expect

from dcpdlab.daq import Flag, Kind, Reason, RunReader, load_plan, runner_status, send_command
from dcpdlab.rig.simulation import simulated_rig


@contextmanager
def monitored_test(cli, folder, speed, *edits):
    """Yields the simulated world, the runner's process and the monitor's URL."""
    cli("init", folder)
    test, rig = folder / "test.toml", folder / "simulated.toml"
    text = test.read_text(encoding="utf-8")
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    test.write_text(text, encoding="utf-8")
    with simulated_rig(load_plan(test).rig, speed=speed) as (simulator, rig_text):
        rig.write_text(rig_text, encoding="utf-8")
        options = ["--rig", rig, "--out", folder / "run.h5", "--monitor", "--json"]
        command = [sys.executable, "-m", "dcpdlab", "run", test, *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as runner:
            drain = threading.Thread(target=runner.stdout.read)
            try:
                url = json.loads(runner.stdout.readline())["url"]
                drain.start()
                yield simulator.world, runner, url
            finally:
                runner.terminate()
                runner.wait()
                if drain.is_alive():
                    drain.join()


def confirm(page, button, text=None):
    page.click(button)
    if text:
        page.fill("#dialog-text", text)
    page.click("#dialog-confirm")
    expect(page.locator("#dialog")).to_be_hidden()


def test_an_operator_watches_a_crack_start_and_stops_the_rig(cli, tmp_path, page, eventually):
    # Cycles come quickly, yet a slow browser has minutes before the specimen fails.
    edits = [("max_n = 2940.0", "max_n = 4000.0"), ("failure_potential_ratio = 1.25", "")]
    health, chart = page.locator("#health"), page.locator("#potential-chart")
    with monitored_test(cli, tmp_path, 15, *edits) as (world, runner, url):
        page.goto(url)
        expect(chart).to_have_attribute("data-saved-cycle", re.compile(r"\d{3,}"))
        last_drawn = "document.getElementById('potential-chart').data[1].x.at(-1) ?? 0"
        first = page.evaluate(last_drawn)
        eventually(lambda: page.evaluate(last_drawn) > first + 50)
        expect(page.locator("#simulated")).to_be_visible()
        expect(page.locator("#frequency")).to_have_text("10.00 Hz")

        expect(page.locator("#crack")).to_contain_text("Live alarm at cycle", timeout=200_000)
        page.click("#hold")
        expect(health).to_contain_text("On hold")
        assert world.safe
        expect(chart).to_contain_text("alarm")
        confirm(page, "#note", "<b>fan</b> on")
        confirm(page, "#mark", "crack at the nugget")
        expect(page.locator("#events")).to_contain_text("crack at the nugget")

        confirm(page, "#continue")
        eventually(lambda: not world.safe)
        confirm(page, "#stop")
        expect(health).to_contain_text("Stopped by the operator")
        assert page.errors == []
        assert world.safe
        assert runner.wait(90) == 0

    with RunReader(tmp_path / "run.h5") as reader:
        events = reader.events()
    by_operator = [e.kind for e in events if e.reason == Reason.OPERATOR or e.kind == Kind.MARK]
    assert by_operator == [Kind.PAUSE, Kind.NOTE, Kind.MARK, Kind.CONTINUE, Kind.STOP]
    assert "<b>fan</b> on" in [event.text for event in events]


def stall(stack, url):
    """A viewer that asks for far more than the buffers hold, and then reads nothing."""
    address = urlsplit(url)
    link = stack.enter_context(socket.create_connection((address.hostname, address.port)))
    for path in ("/static/plotly.min.js", "/api/view") * 10:
        link.sendall(f"GET {path} HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode())


def watch_for_cycles(url, count):
    with httpx.Client(timeout=90, trust_env=False) as client:

        def cycle():
            view = client.get(url.replace("/?", "/api/view?")).raise_for_status().json()
            return view.get("now", {}).get("saved_cycle", 0)

        goal = cycle() + count
        while cycle() < goal:
            pass


def test_ten_viewers_a_stalled_one_and_a_killed_monitor_cost_no_sample(cli, tmp_path, eventually):
    path = tmp_path / "run.h5"
    edits = [('raw = "sparse"', 'raw = "all"'), ("max_n = 2940.0", "max_n = 2000.0")]
    with monitored_test(cli, tmp_path, 5, *edits) as (world, runner, url), ExitStack() as stack:
        eventually(lambda: runner_status(path))
        stall(stack, url)
        with ThreadPoolExecutor(10) as viewers:
            list(viewers.map(watch_for_cycles, [url] * 10, [100] * 10))
        family = psutil.Process(runner.pid).children(recursive=True)
        *_launcher, monitor = (child for child in family if "--follow-parent" in child.cmdline())
        monitor.kill()
        killed_at = runner_status(path).cycle
        eventually(lambda: runner_status(path).cycle > killed_at + 50)
        send_command(path, "stop")
        assert runner.wait(90) == 0
        assert world.safe

    with RunReader(path) as reader:
        segments, rows = list(reader.raw_segments()), reader.cycles()
        assert reader.ending.reason == Reason.OPERATOR
        assert not {Kind.GAP, Kind.PAUSE} & {event.kind for event in reader.events()}
    ends = [segment.first_sample + len(segment.counts) for segment in segments]
    assert [segment.first_sample for segment in segments[1:]] == ends[:-1]
    assert not (rows["flags"] & Flag.AFTER_GAP).any()
    at_load = rows["time_s"][rows["flags"] & Flag.RAMP == 0]
    assert len(at_load) > 50
    np.testing.assert_allclose(np.diff(at_load), 0.1, atol=0.01)
