import pytest

from dcpdlab.monitor.access import Access

STOP = {"order": "stop"}


@pytest.fixture
def attached(scripted, site):
    run = scripted()
    run.add_cycles(100)
    return site(run.path), run.attach()


def test_a_command_from_the_page_reaches_the_runner(attached):
    monitor, commands = attached
    answer = monitor.command({"order": "mark_failure", "text": "crack seen", "cycle": 90})
    assert answer.status_code == 200
    command = commands.get_nowait()
    assert (command.order, command.text, command.cycle) == ("mark_failure", "crack seen", 90)


@pytest.mark.parametrize(
    "headers",
    [
        {"x-token": None},
        {"x-token": "wrong"},
        {"x-token": "é".encode()},
        {"origin": None},
        {"origin": "null"},
        {"origin": "http://other.example"},
        {"origin": "http://127.0.0.1:8001"},
        {"host": "other.example:8000", "origin": "http://other.example:8000"},
        {"host": "[", "origin": "http://["},
    ],
)
def test_a_command_needs_the_token_and_its_own_host_and_origin(attached, headers):
    monitor, commands = attached
    assert monitor.command(STOP, **headers).status_code == 403
    assert commands.empty()


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({"order": "set_load"}, 400, "order"),
        ({"order": "continue", "max_n": 9000}, 400, "max_n"),
        ({"order": "mark_failure", "cycle": 1.5}, 400, "cycle"),
        (["stop"], 400, "object"),
        ({"order": "mark_failure", "cycle": 101}, 409, "from 1 to 100"),
        ({"order": "continue"}, 409, "not on hold"),
        ({"order": "note", "text": " "}, 409, "empty"),
        ({"order": "note", "text": "x" * 20_000}, 413, "too long"),
    ],
)
def test_a_bad_command_is_refused_with_its_cause(attached, body, status, cause):
    monitor, commands = attached
    answer = monitor.command(body)
    assert answer.status_code == status
    assert cause in answer.text
    assert commands.empty()


def test_a_command_without_a_runner_is_refused(scripted, site):
    answer = site(scripted().path).command(STOP)
    assert (answer.status_code, answer.text) == (409, "no runner is attached to run.h5")


def test_on_loopback_viewing_needs_no_token_but_the_right_host(attached):
    monitor, _ = attached
    assert monitor.view()["may_command"] is False
    assert monitor.view(token=monitor.access.token)["may_command"] is True
    tunnel = monitor.request("GET", "/", headers={"host": "localhost:9000"})
    assert "frame-ancestors 'none'" in tunnel.raise_for_status().headers["content-security-policy"]
    assert monitor.request("GET", "/api/view", headers={"host": "other.example"}).status_code == 403


@pytest.mark.parametrize("path", ["/", "/api/view", "/report.html", "/cycles.csv"])
def test_beyond_loopback_viewing_needs_the_token(scripted, site, path):
    monitor = site(scripted().path, address="0.0.0.0")  # no socket is opened
    assert monitor.request("GET", path).status_code == 403
    assert monitor.request("GET", path, params={"token": "wrong"}).status_code == 403
    assert monitor.view(token=monitor.access.token)["test"]["specimen"] == "spot weld 1"


def test_only_the_pages_own_files_are_served(attached):
    monitor, _ = attached
    assert monitor.request("GET", "/static/monitor.js").status_code == 200
    assert monitor.request("GET", "/static/..%5Croutes.py").status_code == 404


def test_each_monitor_has_its_own_token_and_a_usable_url():
    first, second = Access("::1", "::1", 80), Access("::1", "::1", 80)
    assert first.token != second.token
    assert first.url == f"http://[::1]:80/?token={first.token}"
    assert "0.0.0.0" not in Access("0.0.0.0", "0.0.0.0", 80).url
