"""Tries conformity and monitoring on real data, beside DD-SIMCA on the very same rows: conformity.py SUFFICE DATA

SUFFICE is the program, and DATA the folder of the real data sets.
"""

import csv
import gzip
import itertools
import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ddsimca import ddsimca
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

RUNS = 120  # of each case
COMPONENTS = 3  # of DD-SIMCA
TARGET = 500  # of the monitor
MOST_OTHERS = 100  # rows of the other classes that a run is tried on

Rows = NDArray[np.float64]
Places = NDArray[np.intp]
Event = dict[str, Any]


@dataclass
class Table:
    x: Rows
    classes: NDArray[np.str_]
    units: NDArray[np.str_]  # the sample, batch or instrument of each row


@dataclass
class Case:
    name: str
    path: str
    good: list[str]  # each is the good material in turn, and the other classes are then bad
    snv: bool = False
    unit: str = "id"  # what is held out whole: a column, or "sample" for an id less its last part
    held_out: int = 0  # units; by default a quarter
    group_size: int = 0
    alpha: float = 0.05


TABLETS = "feeds/tablets"
CASES = [
    Case("purees", "feeds/purees", ["strawberry"], snv=True),
    Case("tablets", TABLETS, ["type2", "type3", "type4"], snv=True),
    Case("meat-ftir", "meat-ftir", ["chicken", "pork", "turkey"], snv=True, unit="sample", held_out=1, group_size=2),
    Case("chiaretti", "chiaretti", ["B"]),
    Case("armstrong", "armstrong", ["AML"]),
    Case("alon", "alon", ["t"]),
    Case("golub", "golub", ["ALL"]),
    Case("gravier", "gravier", ["good"]),
    Case("chowdary", "chowdary", ["breast"]),
    Case("arcene", "arcene", ["normal"]),
    Case("tablets, a new batch", TABLETS, ["type2", "type3", "type4"], True, "batch", 1, alpha=0.125),
    Case("the same, with groups", TABLETS, ["type2", "type3", "type4"], True, "batch", 1, 10, alpha=0.125),
]


def load(path: Path, snv: bool, unit: str) -> Table:
    """Reads a file, turned into the span of its rows: both methods see only inner products."""
    with gzip.open(path, "rt") as file:
        header, *rows = csv.reader(file)
    texts = sum(name in ("id", "population", "batch", "sample", "instrument") for name in header)
    x = np.array([row[texts:] for row in rows], dtype=float)
    if snv:
        x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, ddof=1, keepdims=True)
    u, s, _ = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)

    units = [row[header.index(unit)] if unit in header else row[0].rpartition("_")[0] for row in rows]
    return Table(u * s, np.array([row[1] for row in rows]), np.array(units))


def write(path: Path, table: Table, places: Places) -> None:
    with open(path, "w", newline="") as file:
        out = csv.writer(file)
        out.writerow(["id", "population", "unit", *(f"v{v}" for v in range(table.x.shape[1]))])
        out.writerows([f"r{i}", table.classes[i], table.units[i], *table.x[i].tolist()] for i in places)


def analyze(program: str, study: Event, table: Table, offered: Places, queries: Places) -> tuple[Event, list[Event]]:
    """Returns a run's result, and its predictions."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.yaml").write_text(json.dumps({"studies": [{"name": "s", "monitor": TARGET, **study}]}))
        write(folder / "rows.csv", table, offered)
        write(folder / "queries.csv", table, queries)
        command = [program, "analyze", "-c", "study.yaml", "rows.csv", "--queries", "queries.csv", "--json"]
        command += ["--group", "unit"] if "groups" in study else ["--ignore", "unit"]
        printed = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout

    events = [json.loads(line) for line in printed.splitlines()]
    return next(e for e in events if e["type"] == "result"), [e for e in events if e["type"] == "prediction"]


def splits(table: Table, case: Case, random: np.random.Generator) -> Iterator[tuple[str, Places, Places]]:
    """Yields a good class, its rows on offer, and those held out. Each shuffle holds out each unit in turn."""
    for good in itertools.cycle(case.good):
        is_good = table.classes == good
        units = random.permutation(np.unique(table.units[is_good]))
        rows = [np.flatnonzero(is_good & (table.units == unit)) for unit in units]
        size = case.held_out or len(units) // 4
        for first in range(0, len(units) - size + 1, size):
            offered = np.concatenate(rows[:first] + rows[first + size :])
            if not case.group_size:
                offered = random.permutation(offered)
            yield good, offered, np.concatenate(rows[first : first + size])


def refused_by_ddsimca(table: Table, train: Places, queries: Places, alpha: float) -> NDArray[np.bool_]:
    frame = pd.DataFrame(table.x[train])
    frame.insert(0, "class", "good")
    answers = ddsimca(frame, ncomp=COMPONENTS).predict(pd.DataFrame(table.x[queries]), alpha=alpha)
    return np.array(~answers.D[:, COMPONENTS - 1].astype(bool))


def compare(program: str, data: Path, case: Case) -> None:
    table = load(data / f"{case.path}.csv.gz", case.snv, case.unit)
    random = np.random.default_rng(1)
    figures = []
    for good, offered, held in itertools.islice(splits(table, case, random), RUNS):
        size = case.group_size or 1
        study = {"procedure": "conformity", "alpha": case.alpha, "populations": [{"name": good}]}
        study["max_observations"] = len(offered) // size
        if case.group_size:
            study |= {"groups": "nested", "group_size": size}

        others = random.permutation(np.flatnonzero(table.classes != good))[:MOST_OTHERS]
        queries = np.concatenate([held, others])
        result, answers = analyze(program, study, table, offered, queries)
        n = result["counts"][good]
        ours = np.array([answer["label"] == "differs" for answer in answers])
        theirs = refused_by_ddsimca(table, offered[: n * size], queries, case.alpha)
        figures.append([n] + [part.mean() for refused in (ours, theirs) for part in np.split(refused, [len(held)])])

    n, *shares = np.mean(figures, axis=0)
    cells = [f"{share:.{digits}f}" for share, digits in zip(shares, (3, 2, 3, 2), strict=True)]
    print(f"| {case.name} | {n:.0f}{' groups' if case.group_size else ''} | {' | '.join(cells)} |", flush=True)


def mean_run(p: float) -> float:
    """Returns the mean number of queries to an alarm, if each counts toward it with probability p."""
    climb = run = 0.0
    for _ in range(6):
        climb = (1 + (1 - p) * climb) / p
        run += climb
    return run


def studies_of(classes: list[str], budget: int) -> dict[str, Event]:
    every = {"populations": [{"name": name} for name in classes], "max_observations": budget}
    return {
        "conformity": every | {"procedure": "conformity", "populations": [{"name": classes[0]}]},
        "calibrated classifier": every | {"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.1},
    }


def false_alarms(program: str, data: Path) -> None:
    """Only purees has enough rows left over to tell how often one reference would raise a false alarm."""
    table = load(data / "feeds/purees.csv.gz", True, "id")
    random = np.random.default_rng(1)
    for name, study in studies_of(["strawberry", "other"], 99).items():
        short = []
        for _ in range(RUNS):
            good, other = (random.permutation(np.flatnonzero(table.classes == c)) for c in ("strawberry", "other"))
            result, answers = analyze(program, study, table, np.concatenate([good[:99], other[:99]]), good[99:])
            unusual = np.mean([answer["p_value"] <= result["model"]["monitor"]["limit"] for answer in answers])
            short.append(unusual > 0 and mean_run(float(unusual)) < TARGET)
        print(f"purees, {name}: {np.mean(short):.0%} of references fall short of the target", flush=True)


def other_instrument(program: str, data: Path) -> None:
    table = load(data / "feeds/corn.csv.gz", True, "instrument")
    one_class = Table(table.x, np.full(len(table.x), "high"), table.units)
    random = np.random.default_rng(1)
    for name, study in studies_of(["high", "low"], 40).items():
        delays, unlike = [], []
        for _ in range(RUNS):
            offered, queries = (random.permutation(np.flatnonzero(table.units == unit)) for unit in ("m5", "mp5"))
            _, answers = analyze(program, study, one_class if name == "conformity" else table, offered, queries)
            delays.append(next((n for n, answer in enumerate(answers, 1) if answer.get("alarm")), np.inf))
            unlike += [answer["label"] == "differs" or "unknown" in answer for answer in answers]
        print(f"corn, {name}: mp5 alarms after {min(delays)} to {max(delays)}; {np.mean(unlike):.0%} are unlike m5")


def main(program: str, data: str) -> None:
    warnings.filterwarnings("ignore", category=RuntimeWarning)  # of statistics in ddsimca that are not used here
    program = str(Path(program).resolve())
    print("| data | mean n | good rows that differ | others caught | DD-SIMCA: good rows | others caught |")
    print("|---|---|---|---|---|---|")
    for case in CASES:
        compare(program, Path(data), case)
    false_alarms(program, Path(data))
    other_instrument(program, Path(data))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
