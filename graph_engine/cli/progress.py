"""Tells standard error how far a long job has got."""

import math
import sys
import threading
import time
from typing import NamedTuple, Self

import click

# Seconds before the first report of progress, and between reports to a file or pipe.
QUIET = 2.0
BETWEEN = 10.0
# Seconds between reports to a terminal, where each replaces the last.
_REDRAW = 0.25
# Seconds for which a job's pace is watched before its end is foretold.
_WATCHED = 0.5


class _Count(NamedTuple):
    moment: float
    done: int
    total: int


class _Wait(NamedTuple):
    """The time from one count to the next, and the things that were done in it."""

    seconds: float
    done: int


class Meter:
    """Call it with the things done and the things in all. `things` says what they are, such as "runs".

    The time left is judged by the pace since a job's first count, so reading tables and compiling do not inflate it.
    The longest wait between two counts is left out too, since a later part of a job may need compiling of its own.
    Used in a `with` statement, it also says how long the work has gone on while there is no count to give.
    """

    def __init__(self, things: str = "runs") -> None:
        self.things = things
        self._started = time.monotonic()
        self._on_terminal = sys.stderr.isatty()
        self._first: _Count | None = None
        self._latest: _Count | None = None
        self._longest = _Wait(0, 0)
        self._shown_at = -math.inf
        self._shown_estimate = False
        self._width = 0
        self._writing = threading.Lock()
        self._finished = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._ticker.join()
        self.clear()

    def __call__(self, done: int, total: int) -> None:
        """Note a count, and report it if a report is due."""
        count = _Count(time.monotonic(), done, total)
        if self._first is None or self._latest is None or total != self._latest.total or done < self._latest.done:
            self._first = count
            self._longest = _Wait(0, 0)
        else:
            self._longest = max(self._longest, _Wait(count.moment - self._latest.moment, done - self._latest.done))
        self._latest = count if done < total else None
        if 0 < done < total and count.moment >= self._started + QUIET:
            self._report(self._first, count)

    def clear(self) -> None:
        """Take the last report off a terminal."""
        if self._width:
            click.echo(f"\r{' ' * self._width}\r", err=True, nl=False)
        self._width = 0

    def _report(self, first: _Count, count: _Count) -> None:
        line = f"{count.done / count.total:.0%} of {count.total:,} {self.things} done"
        watched = count.moment - first.moment
        done = count.done - first.done
        if done > self._longest.done and watched > self._longest.seconds:
            watched -= self._longest.seconds
            done -= self._longest.done
        has_estimate = watched >= _WATCHED and done > 0
        if has_estimate:
            left = watched * (count.total - count.done) / done
            line += f", about {math.ceil(left):,} s left"
        # The first estimate is worth a line at once, even in a file.
        if self._is_due() or (has_estimate and not self._shown_estimate):
            self._shown_estimate |= has_estimate
            self._show(line)

    def _tick(self) -> None:
        """A file or pipe hears of work that has no count only once it has been long."""
        quiet = QUIET if self._on_terminal else BETWEEN
        while not self._finished.wait(_REDRAW):
            elapsed = time.monotonic() - self._started
            if elapsed >= quiet and self._latest is None and self._is_due():
                self._show(f"Working, for {elapsed:,.0f} s so far")

    def _is_due(self) -> bool:
        return time.monotonic() - self._shown_at >= (_REDRAW if self._on_terminal else BETWEEN)

    def _show(self, news: str) -> None:
        line = f"{news}. Ctrl-C stops."
        with self._writing:
            self.clear()
            click.echo(line, err=True, nl=not self._on_terminal)
            self._shown_at = time.monotonic()
            self._width = len(line) if self._on_terminal else 0
