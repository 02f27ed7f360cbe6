"""Times the jobs in which draws change who lives and dies: against release 1.1, and against loops written by hand.

    python benchmarks/commands.py --data DEMOGRAPHY --data DISEASE_RATES --project Kenya.PJNZ [WORD ...]

Each command is a new process with default options. Its first run includes any compiling. Then the release and today's
code take turns, and the best time of each counts. This takes about six minutes on two cores, and needs git and a
clone. With words, only the rows that hold one of them are timed.
"""

import argparse
import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from timing import best_times, show

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "e3c4f97"
LONG_TUNNEL = ROOT / "benchmarks" / "models" / "long_tunnel.json"


@dataclass(frozen=True)
class Checkout:
    """A copy of the code, with caches of its own."""

    folder: Path
    cache: Path

    def seconds(self, words: list[str]) -> float:
        """The time that a command takes from start to end."""
        caches = {"GRAPH_ENGINE_CACHE": self.cache, "GRAPH_ENGINE_DATA": self.cache / "data", "PYTHONPATH": self.folder}
        environment = os.environ | {name: str(path) for name, path in caches.items()}
        start = time.perf_counter()
        command = [sys.executable, "-m", "graph_engine", *words]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode(errors="replace"))
        return time.perf_counter() - start


def checkouts(scratch: Path) -> tuple[Checkout, Checkout]:
    """The release and today's code, both with their bytecode compiled."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / "release", filter="data")
    for folder in (scratch / "release", ROOT):
        compileall.compile_dir(folder / "graph_engine", quiet=1)
    return Checkout(scratch / "release", scratch / "release cache"), Checkout(ROOT, scratch / "cache")


def against_release(release: Checkout, today: Checkout, words: list[str], rounds: int) -> tuple[float, str]:
    """How many times faster today's code is, once both have filled their caches."""
    first = today.seconds(words)
    times = best_times({"1.1": lambda: release.seconds(words), "now": lambda: today.seconds(words)}, rounds)
    detail = f"1.1: {times['1.1']:.1f} s. Now {times['now']:.1f} s, and {first:.1f} s the first time"
    return times["1.1"] / times["now"], detail


def against_competing(release: Checkout, today: Checkout, scratch: Path) -> tuple[float, str]:
    """The time of an exact flow into a long tunnel, as a multiple of that of a competing flow."""
    competing = scratch / "competing.json"
    competing.write_text(LONG_TUNNEL.read_text(encoding="utf-8").replace('"exact"', '"competing"'), encoding="utf-8")
    runs = {path: lambda path=path: today.seconds(["run", str(path)]) for path in (LONG_TUNNEL, competing)}
    times = best_times(runs, rounds=2)
    before = release.seconds(["run", str(LONG_TUNNEL)])
    return times[LONG_TUNNEL] / times[competing], f"1.1: {before:.1f} s. Now {times[LONG_TUNNEL]:.2f} s"


def against_hand(name: str, data: list[str]) -> tuple[float, str]:
    """The engine's time for 1,000 draws on one core, once compiled, as a multiple of a fused loop's."""
    from short_by_hand import engine_and_hand

    os.environ["NUMBA_NUM_THREADS"] = "1"
    times = best_times(engine_and_hand(name, data), rounds=3)
    del os.environ["NUMBA_NUM_THREADS"]
    return times["engine"] / times["hand"], f"{times['engine'] * 1e3:.0f} ms, and {times['hand'] * 1e3:.0f} ms by hand"


def main(chosen: list[str], folders: list[str], project: str, scratch: Path) -> None:
    release, today = checkouts(scratch)
    data = [word for folder in folders for word in ("--data", folder)]
    ncd = ["psa", "ncd", "--country", "KEN", *data, "--draws", "1000"]
    diabetes = ["psa", "diabetes", "--country", "all", *data, "--draws", "200"]
    explain = ["explain", project, "--disease", "diabetes", "hyl"]
    rows = {
        ("psa ncd --country KEN --draws 1000: times faster", "at least 8"): lambda: against_release(
            release, today, ncd, rounds=1
        ),
        ("psa diabetes --country all --draws 200: times faster", "at least 3"): lambda: against_release(
            release, today, diabetes, rounds=2
        ),
        ("run long_tunnel.json: times a competing flow", "at most 3"): lambda: against_competing(
            release, today, scratch
        ),
        ("explain Kenya.PJNZ --disease diabetes hyl: times faster", "at least 3"): lambda: against_release(
            release, today, explain, rounds=5
        ),
        ("both.json for Kenya: times a fused loop", "at most 3"): lambda: against_hand("both", folders),
        ("tunnel_cohort.json: times a fused loop", "at most 3"): lambda: against_hand("tunnel_cohort", folders),
    }
    for (what, aim), measure in rows.items():
        if not chosen or any(word in what for word in chosen):
            ratio, detail = measure()
            show(what, ratio, aim, detail)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--data", action="append", required=True, metavar="DIR", type=os.path.abspath)
    parser.add_argument("--project", required=True, metavar="FILE", type=os.path.abspath)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(arguments.words, arguments.data, arguments.project, Path(temporary))
