"""Peak memory and time of `graph-engine data import` on a generated file of the UN's full size.

    python benchmarks/import_memory.py

The file is a complete life table with the UN's columns: 237 countries and 318 regions, 77 years and
101 ages, with invented rates. It is imported twice, as the Male and as the Female file, so that the
second import also has a table to add to. Runs on Linux and macOS, and needs 1 GB of free disk.
"""

import argparse
import gzip
import itertools
import math
import os
import string
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HEADER = (
    "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,VarID,Variant,Time,"
    "MidPeriod,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,px,lx,dx,Lx,Sx,Tx,ex,ax\n"
)
YEARS = range(2024, 2101)
LIMIT_MB = 1000


def life_table(level: float) -> list[str]:
    """The cells from AgeGrp on, for Gompertz mortality."""
    rows, alive = [], 100_000.0
    for age in range(101):
        mx = level * (0.0005 + 0.00004 * math.exp(0.088 * age))
        qx = 1 if age == 100 else mx / (1 + mx / 2)
        ages = "100+,100,-1" if age == 100 else f"{age},{age},1"
        people = f"{alive:.3f},{alive * qx:.3f},{alive * (1 - qx / 2):.3f}"
        rest = f"{1 - qx:.8f},{alive * 40:.3f},{80 - age / 1.3:.4f},0.5"
        rows.append(f"{ages},{mx:.8f},{qx:.8f},{1 - qx:.8f},{people},{rest}\n")
        alive *= 1 - qx
    return rows


def generate(path: Path, sex: str, countries: int, regions: int) -> int:
    """Returns the size unpacked."""
    codes = ("".join(each) for each in itertools.product("QXZ", string.ascii_uppercase, string.ascii_uppercase))
    places = [f',{5000 + n},,,,,,,,"Region, number {n}"' for n in range(regions)]
    places += [f"{n},{n},,{next(codes)},XX,{n},4,Country/Area,910,Country {n}" for n in range(countries)]
    tables = [life_table(1.5 - 0.01 * step) for step in range(len(YEARS))]
    with gzip.open(path, "wt", encoding="utf-8-sig", compresslevel=1, newline="") as file:
        size = file.write(HEADER)
        for place, (year, table) in itertools.product(places, zip(YEARS, tables, strict=True)):
            start = f"{place},2,Medium,{year},{year}.5,{1 + (sex == 'Female')},{sex},"
            size += file.write(start + start.join(table))
    return size


def measure(file: Path, folder: Path) -> tuple[float, float, float]:
    """Seconds by the clock, seconds of processor time, and the peak resident memory in MB."""
    started = time.perf_counter()
    words = [sys.executable, "-m", "graph_engine", "data", "import", str(file), "--into", str(folder)]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        raise SystemExit("The import failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--countries", type=int, default=237)
    parser.add_argument("--regions", type=int, default=318)
    options = parser.parse_args()
    rows = (options.countries + options.regions) * len(YEARS) * 101
    with tempfile.TemporaryDirectory() as scratch:
        for sex in ("Male", "Female"):
            file = Path(scratch, f"WPP2024_Life_Table_Complete_Medium_{sex}_2024-2100.csv.gz")
            size = generate(file, sex, options.countries, options.regions)
            clock, processor, peak = measure(file, Path(scratch, "data"))
            print(
                f"{sex}: {rows:,} rows, {size / 1e6:,.0f} MB unpacked: {clock:.0f} s "
                f"({processor:.0f} s of processor time), peak {peak:.0f} MB",
                flush=True,
            )
            if peak >= LIMIT_MB:
                raise SystemExit(f"Over {LIMIT_MB} MB.")


if __name__ == "__main__":
    main()
