"""Tries scikit-learn on the very rows of a survey's complete runs: classifiers.py SPLITS.json"""

import csv
import gzip
import json
import sys
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.neighbors import NearestCentroid
from sklearn.svm import SVC


def load(path: str) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
    """Reads a plain data file, turned into the span of its rows: both rules see only inner products."""
    with gzip.open(path, "rt") if path.endswith(".gz") else open(path) as file:
        rows = list(csv.reader(file))[1:]
    x = np.array([row[2:] for row in rows], dtype=float)
    u, s, _ = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    # Unit variance in all, so that the SVM's C means the same on every instrument's scale.
    return u * s / np.sqrt((s * s).sum() / len(rows)), np.array([row[1] for row in rows])


def main(splits: str) -> None:
    warnings.simplefilter("ignore")
    print("| data | classes | α | runs | NearestCentroid | linear SVM |\n|---|---|---|---|---|---|")
    for cell in json.loads(Path(splits).read_text()):
        if "unsure" in cell["study"]:
            continue  # conformal.py has those
        x, y = load(cell["path"])
        classes = [population["name"] for population in cell["study"]["populations"]]
        members = [np.flatnonzero(y == name) for name in classes]
        errors = np.zeros((2, len(classes)))
        for split in cell["splits"]:
            train, test = (
                np.concatenate([rows[picked] for rows, picked in zip(members, split[part], strict=True)])
                for part in ("train", "test")
            )
            for k, rule in enumerate((NearestCentroid(), SVC(kernel="linear", C=100))):
                wrong = rule.fit(x[train], y[train]).predict(x[test]) != y[test]
                errors[k] += [wrong[y[test] == name].mean() / len(cell["splits"]) for name in classes]
        head = [Path(cell["path"]).name.split(".")[0], ", ".join(classes), cell["study"]["alpha"], len(cell["splits"])]
        print("|", " | ".join(map(str, head + [", ".join(f"{e:.3f}" for e in row) for row in errors])), "|")


if __name__ == "__main__":
    main(sys.argv[1])
