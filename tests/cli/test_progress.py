"""What a long job tells standard error."""

import sys
import threading
from types import SimpleNamespace

from graph_engine.cli import progress


def test_a_slow_start_does_not_inflate_the_time_left(monkeypatch, capsys):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    meter = progress.Meter()
    # Compiling takes 7 seconds, and then each hundred runs takes one.
    for clock.now, done in [(8, 100), (9, 200), (10, 300), (17, 1000)]:
        meter(done, 1000)
    assert capsys.readouterr().err.splitlines() == [
        "10% of 1,000 runs done. Ctrl-C stops.",
        "20% of 1,000 runs done, about 8 s left. Ctrl-C stops.",
    ]


def test_compiling_part_way_does_not_inflate_the_time_left(monkeypatch, capsys):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    meter = progress.Meter()
    # Each ten runs take a quarter of a second, but the third ten are compiled first.
    for clock.now, done in [(3, 10), (3.25, 20), (6.5, 30), (6.75, 40)]:
        meter(done, 1000)
    assert capsys.readouterr().err.splitlines()[1:] == ["4% of 1,000 runs done, about 24 s left. Ctrl-C stops."]


def test_a_terminal_is_told_of_work_that_has_no_count_and_is_then_left_clean(monkeypatch):
    written, told = [], threading.Event()
    monkeypatch.setattr(progress, "QUIET", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress.click, "echo", lambda line, **_: (written.append(line), told.set()))
    with progress.Meter():
        assert told.wait(30)
    assert written[0].startswith("Working, for ")
    assert written[-1] == f"\r{' ' * len(written[-2])}\r"
