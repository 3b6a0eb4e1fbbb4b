"""Rerun the paper's two simulation tables, and print them beside its figures.

    python tests/benchmarks/paper_tables.py FOLDER [--project90 edges.tsv] [--lastfm edges.csv]

Each finished study is added to FOLDER/results.jsonl, and the same command resumes from there. The
rows that need a real network are run for each one given, and the paper's figures for them are
always those of Project 90. The three prior SDs of a row share their studies.
"""

import argparse
import gc
import json
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from joblib import Parallel, delayed
from populations import draw_study, erdos_renyi, from_edge_list
from rich.console import Console
from rich.progress import track

import pymc_rds as rds

PRIOR_SDS = (1, 0.1, 0.01)
MOVES = 4000  # In each step of the default schedule.

# The paper's means of accuracy, "TPR", "TNR" and the rate, for each of PRIOR_SDS.
PAPER_ERDOS_RENYI = {  # By N and the mean degree.
    (1000, 5): "0.994 0.574 0.997 1.292, 0.994 0.589 0.997 1.093, 0.994 0.600 0.997 1.001",
    (1000, 10): "0.985 0.429 0.994 1.401, 0.986 0.455 0.994 1.103, 0.986 0.468 0.994 1.001",
    (1000, 15): "0.977 0.374 0.991 1.409, 0.979 0.403 0.990 1.104, 0.980 0.421 0.990 1.001",
    (5000, 5): "0.996 0.542 0.999 1.401, 0.997 0.617 0.999 1.141, 0.998 0.717 0.999 1.002",
    (5000, 10): "0.990 0.339 0.999 1.540, 0.993 0.440 0.999 1.149, 0.995 0.537 0.999 1.003",
    (5000, 15): "0.984 0.258 0.998 1.576, 0.989 0.355 0.998 1.150, 0.992 0.472 0.998 1.003",
    (10000, 5): "0.996 0.546 1.000 1.434, 0.997 0.635 1.000 1.146, 0.998 0.727 1.000 1.003",
    (10000, 10): "0.991 0.337 0.999 1.541, 0.994 0.441 0.999 1.158, 0.996 0.569 0.999 1.003",
    (10000, 15): "0.986 0.246 0.999 1.578, 0.991 0.354 0.999 1.161, 0.994 0.481 0.999 1.003",
}
PAPER_PROJECT_90 = {  # By the shape of the waiting times.
    0.5: "0.974 0.394 0.990 19.816, 0.986 0.969 0.986 3.872, 0.986 1.000 0.986 1.043",
    0.6: "0.974 0.387 0.990 8.748, 0.985 0.814 0.986 2.698, 0.986 0.998 0.986 1.037",
    0.7: "0.973 0.385 0.989 4.390, 0.981 0.596 0.986 1.885, 0.986 0.977 0.986 1.026",
    0.8: "0.973 0.383 0.989 2.710, 0.978 0.464 0.987 1.441, 0.984 0.794 0.986 1.013",
    0.9: "0.974 0.380 0.989 1.736, 0.975 0.399 0.987 1.197, 0.978 0.458 0.987 1.004",
    1.0: "0.973 0.376 0.989 1.263, 0.974 0.370 0.988 1.085, 0.974 0.374 0.987 1.001",
    1.1: "0.974 0.379 0.989 0.929, 0.973 0.380 0.989 0.970, 0.973 0.374 0.989 0.999",
    1.2: "0.973 0.373 0.988 0.731, 0.974 0.394 0.990 0.834, 0.974 0.405 0.991 0.995",
    1.3: "0.973 0.370 0.988 0.587, 0.974 0.401 0.990 0.724, 0.976 0.436 0.993 0.987",
    1.4: "0.973 0.366 0.988 0.488, 0.974 0.404 0.990 0.626, 0.977 0.460 0.994 0.978",
    1.5: "0.973 0.352 0.988 0.412, 0.974 0.400 0.990 0.542, 0.978 0.481 0.995 0.968",
}


@cache
def real_network(path):
    network = from_edge_list(path)
    gc.freeze()  # Or every collection walks through the network again.
    return network


def simulation(name, source, shape, number):
    """Study `number` of a row, and a generator. Neither depends on what else is run."""
    rng = np.random.default_rng([zlib.crc32(f"{name} {shape}".encode()), number])
    population = real_network(source) if isinstance(source, Path) else erdos_renyi(*source, rng)
    return *draw_study(population, rng, n=500, seeds=10, wait_shape=shape), rng


def run_study(name, source, shape, number, moves):
    study, truth, rng = simulation(name, source, shape, number)
    bare = rds.score(study.recruitment_graph(), truth)._asdict()
    fits = []
    for sd in PRIOR_SDS:
        rate_prior = pm.Gamma.dist(alpha=sd**-2, beta=sd**-2)
        best = rds.find_map(
            study, rate_prior=rate_prior, random_seed=rng, moves=moves, progressbar=False
        )
        fits.append(
            {"prior_sd": sd, "rate": best.rate, "edges": best.graph.number_of_edges()}
            | rds.score(best.graph, truth)._asdict()
            | {f"bare_{measure}": value for measure, value in bare.items()}
            | {"true_edges": truth.number_of_edges()}
        )
    return {"population": name, "shape": shape, "study": number, "moves": moves, "fits": fits}


def erdos_renyi_name(size, degree):
    return f"ER {size}, {degree}"


def designs(networks):
    """(population, wait shape) -> where the population comes from, and the paper's figures."""
    rows = {(erdos_renyi_name(*key), 1.0): (key, text) for key, text in PAPER_ERDOS_RENYI.items()}
    for name, path in networks.items():
        rows |= {(name, shape): (path, text) for shape, text in PAPER_PROJECT_90.items()}
    return rows


def finished(path):
    """The results so far. A line that an interruption cut short is removed."""
    if not path.exists():
        return []
    text = path.read_bytes()
    whole = text[: text.rfind(b"\n") + 1]
    with path.open("r+b") as file:
        file.truncate(len(whole))
    return [json.loads(line) for line in whole.splitlines()]


def run_missing(path, rows, studies, moves, jobs):
    """Every wanted result, from the file where it has one."""

    def key(result):
        return result["population"], result["shape"], result["study"], result["moves"]

    done = {key(result): result for result in finished(path)}
    wanted = [(*row, number, moves) for number in range(studies) for row in rows]
    tasks = [
        delayed(run_study)(name, rows[name, shape][0], shape, *rest)
        for name, shape, *rest in wanted
        if (name, shape, *rest) not in done
    ]
    results = Parallel(jobs, return_as="generator_unordered")(tasks)
    title = f"{len(tasks)} of {len(wanted)} studies to run"
    with path.open("a") as file:
        for result in track(results, title, len(tasks), console=Console(stderr=True)):
            print(json.dumps(result), file=file, flush=True)
            done[key(result)] = result
    return [done[item] for item in wanted]


def markdown(header, lines):
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *lines])


def table(frame, rows, label, title):
    """Our means, with the paper's in brackets. The bare recruitment graph ends each group."""
    measures = ["accuracy", "precision", "negative_predictive_value", "rate"]
    lines = []
    for (name, shape), (_, paper) in rows.items():
        group = frame[(frame["population"] == name) & (frame["shape"] == shape)]
        for sd, theirs in zip(PRIOR_SDS, paper.split(","), strict=True):
            ours = group[group["prior_sd"] == sd]
            *scores, rate = (
                f"{ours[measure].mean():.3f} ({figure})"
                for measure, figure in zip(measures, theirs.split(), strict=True)
            )
            first = label.format(name=name, shape=shape) if sd == PRIOR_SDS[0] else ""
            recall, spread = ours["recall"].mean(), ours["rate"].std()
            lines.append([first, f"{sd:g}", *scores, f"{recall:.3f}", rate, f"{spread:.2g}"])
        bare = [f"{group[f'bare_{measure}'].mean():.3f}" for measure in [*measures[:3], "recall"]]
        lines.append(["", "bare", *bare, "", ""])
    header = [title, "Prior SD", "Accuracy", "Precision", "NPV", "Recall", "Rate", "SD of rate"]
    return markdown(header, lines)


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="for the results, outside the repository")
    parser.add_argument("--project90", type=Path, help="Project 90's edges.tsv")
    parser.add_argument("--lastfm", type=Path, help="LastFM Asia's edges, as a stand-in")
    parser.add_argument("--studies", type=int, default=100, help="in each row (default 100)")
    parser.add_argument("--moves", type=int, default=MOVES, help=f"in each step (default {MOVES})")
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one a core)")
    args = parser.parse_args(arguments)
    if args.studies < 1 or args.moves < 1:
        parser.error("--studies and --moves must be 1 or more.")
    given = {"Project 90": args.project90, "LastFM Asia": args.lastfm}
    networks = {name: path for name, path in given.items() if path}
    for path in networks.values():
        try:
            real_network(path)
        except (OSError, ValueError) as error:
            parser.error(f"Cannot read the network in {path}: {error}")

    rows = designs(networks)
    args.folder.mkdir(parents=True, exist_ok=True)
    results = run_missing(args.folder / "results.jsonl", rows, args.studies, args.moves, args.jobs)
    frame = pd.json_normalize(results, "fits", ["population", "shape", "study"])
    frame.to_csv(args.folder / "fits.csv", index=False)

    print(f"Means of {args.studies} studies, with the paper's in brackets.")
    if args.lastfm:
        print("LastFM Asia is a stand-in: the figures in brackets beside it are for Project 90.")
    first = {key: row for key, row in rows.items() if key[1] == 1}
    print("\nTable 1\n", table(frame, first, "{name}", "Population"), sep="\n")
    for name in networks:
        second = {key: row for key, row in rows.items() if key[0] == name and key[1] != 1}
        print(f"\nTable 2, {name}\n", table(frame, second, "{shape}", "Shape"), sep="\n")
    if not networks:
        print("\nTable 2 needs a real network: give --project90 or --lastfm.")


if __name__ == "__main__":
    main()
