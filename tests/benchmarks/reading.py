"""How reading time grows, what large files cost, and how far rounding to days moves the rate.

Run with ``python tests/benchmarks/reading.py``.
"""

import gzip
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import pymc_rds as rds

START = pd.Timestamp("2024-03-01")


def field_table(n, shape):
    """Shuffled rows with coupon codes, a trait, shared dates and degrees that need raising."""
    rng = np.random.default_rng(n)
    people = np.arange(n)
    parents = people - 1 if shape == "chain" else (people - 1) // 3
    dates = START + pd.to_timedelta(people * 200 // n, "D")
    columns = {
        "id": [f"{person:06}" for person in people],
        "own.coupon": [f"C{parents[person]}-{person % 3}" if person else "" for person in people],
        **{f"coupon.{k + 1}": [f"C{person}-{k}" for person in people] for k in range(3)},
        "degree": rng.poisson(6, n),
        "date": dates.strftime("%d/%m/%Y"),
        "age": rng.integers(18, 70, n),
    }
    return pd.DataFrame(columns).sample(frac=1, random_state=n)


def seconds_to_read(shape):
    """Median CPU times for 3,000 and 30,000 rows. They take turns, to meet the same load."""
    seconds = {3_000: [], 30_000: []}
    with tempfile.TemporaryDirectory() as folder:
        for n in seconds:
            field_table(n, shape).to_csv(Path(folder, f"{n}.csv"), index=False)
        for n in [*seconds] * 5:
            start, repeats = time.process_time(), 30_000 // n
            for _ in range(repeats):
                rds.read_study(Path(folder, f"{n}.csv"))
            seconds[n].append((time.process_time() - start) / repeats)
    return map(np.median, seconds.values())


CAPPED = """
import resource, sys, time, warnings
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
from pymc_rds import StudyError, read_study
warnings.simplefilter("ignore")
start = time.process_time()
try:
    result = f"read {read_study(sys.argv[1]).n:,} people"
except StudyError as error:
    result = str(error).split(". ")[0]
peak = next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line)
print(f"{time.process_time() - start:5.1f} s {int(peak) / 1e6:4.1f} GB  {result}")
"""


def large_files():
    """Read each in a process of its own that may use 2 GB. Needs Linux."""

    def rows(n, extra):
        yield b"id,recruiter,degree,time,coupons" + b"".join(b",q%d" % k for k in range(extra))
        answers = b"".join(b",%d" % (k % 7) for k in range(extra))
        for k in range(n):
            yield b"\n%d,%d,12,%d,3%s" % (k + 1, k, k, answers)

    files = {
        "5,000,000 rows": (open, rows(5_000_000, 6)),
        "20,000 x 5,000": (open, rows(20_000, 4_995)),
        "one row": (open, [b"1," * 100_000_000]),
        "1 GB in gzip": (gzip.open, [b"1,2,3\n" * 1_000_000] * 170),
        "5,000 x 3,000": (open, rows(5_000, 2_995)),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        for name, (opener, parts) in files.items():
            with opener(path, "wb") as file:
                file.writelines(parts)
            print(f"{name:15}{path.stat().st_size / 1e6:4.0f} MB", end=" ", flush=True)
            subprocess.run([sys.executable, "-c", CAPPED, path], check=True)


def estimate(study, graph):
    waits = np.diff(study.times, prepend=study.times[0])
    return (~study.is_seed).sum() / (rds.susceptible_edges(study, graph) @ waits)


def rounding(rate, seed):
    """A simulated study's length in days, and the relative change in its rate."""
    population = nx.fast_gnp_random_graph(2000, 10 / 2000, seed=seed)
    exact, graph = rds.simulate(population, 500, seeds=10, rate=rate, random_seed=seed)
    table = {
        "id": exact.ids,
        "recruiter": np.where(exact.is_seed, "seed", exact.ids[exact.recruiters]),
        "degree": exact.degrees,
        "date": START + pd.to_timedelta(exact.times // 1, "D"),
    }
    rounded = rds.read_study(pd.DataFrame(table), coupons=3)
    return exact.times[-1], estimate(rounded, graph) / estimate(exact, graph) - 1


def main():
    warnings.simplefilter("ignore", rds.RepairWarning)
    print("shape  3,000 rows  30,000 rows  ratio (CPU time, median of 5)")
    for shape in ("tree", "chain"):
        small, large = seconds_to_read(shape)
        print(f"{shape:5} {small:9.2f} s {large:10.2f} s {large / small:6.1f}")
    print("\nfile, size, CPU time, peak memory and outcome")
    large_files()
    print("\ndays  mean change  largest change (500 people, 30 studies a row)")
    for rate in (0.003, 0.01, 0.02, 0.05):
        days, change = np.transpose([rounding(rate, seed) for seed in range(100, 130)])
        print(f"{days.mean():4.0f} {change.mean():+12.1%} {np.abs(change).max():15.1%}")


if __name__ == "__main__":
    main()
