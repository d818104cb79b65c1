"""Tries crepes on the very rows of a survey's runs with unsure: conformal.py SPLITS.json"""

import json
import sys
from pathlib import Path

import numpy as np
from classifiers import load
from crepes import ConformalClassifier
from crepes.extras import hinge
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from threadpoolctl import threadpool_limits

RUNS = 300  # of each study; scikit-learn takes far longer than the survey did

Rows = NDArray[np.float64]
Labels = NDArray[np.int64]


def learner() -> LogisticRegression:
    return LogisticRegression(C=100, max_iter=1000)


def split_scores(x: Rows, y: Labels, queries: Rows) -> tuple[Rows, Labels, Rows]:
    """The usual way: half of the rows train, and the other half calibrate."""
    fitted = learner().fit(x[::2], y[::2])
    return fitted.predict_proba(x[1::2]), y[1::2], fitted.predict_proba(queries)


def crossed_scores(x: Rows, y: Labels, queries: Rows) -> tuple[Rows, Labels, Rows]:
    """Every row trains, and calibrates with its score from five-fold cross-validation."""
    held_back = cross_val_predict(learner(), x, y, cv=5, method="predict_proba")
    return held_back, y, learner().fit(x, y).predict_proba(queries)


def possible(scores: tuple[Rows, Labels, Rows], alpha: float) -> NDArray[np.bool_]:
    """Returns, for each query, the classes that a class-conditional conformal classifier keeps."""
    calibration, y, queries = scores
    classes = np.arange(queries.shape[1])
    conformal = ConformalClassifier().fit(hinge(calibration, classes, y), bins=y)
    p_values = [
        conformal.predict_p(hinge(queries), bins=np.full(len(queries), c), smoothing=False)[:, c] for c in classes
    ]
    kept = np.column_stack(p_values) > alpha + 1e-9
    # As in suffice, the best class is always kept, so that no answer is empty.
    kept[np.arange(len(queries)), queries.argmax(axis=1)] = True
    return kept


def main(splits: str) -> None:
    print("| data | classes | α | split: wrong | unsure | cross-validated: wrong | unsure |\n" + "|---" * 7 + "|")
    for cell in json.loads(Path(splits).read_text()):
        study = cell["study"]
        if "unsure" not in study:
            continue
        x, names = load(cell["path"])
        classes = [population["name"] for population in study["populations"]]
        y = np.array([classes.index(name) if name in classes else -1 for name in names])
        members = [np.flatnonzero(y == c) for c in range(len(classes))]
        row = [Path(cell["path"]).name.split(".")[0], ", ".join(classes), str(study["alpha"])]
        for method in (split_scores, crossed_scores):
            wrong, unsure = [], []
            for split in cell["splits"][:RUNS]:
                train = np.concatenate([rows[picked] for rows, picked in zip(members, split["train"], strict=True)])
                test = np.concatenate([rows[picked] for rows, picked in zip(members, split["test"], strict=True)])
                kept = possible(method(x[train], y[train], x[test]), study["alpha"])
                sure = kept.sum(axis=1) == 1
                missed = sure & (kept.argmax(axis=1) != y[test])
                wrong.append([missed[y[test] == c].mean() for c in range(len(classes))])
                unsure.append([1 - sure[y[test] == c].mean() for c in range(len(classes))])
            row += [", ".join(f"{rate:.3f}" for rate in np.mean(wrong, axis=0)), f"{np.mean(unsure):.3f}"]
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1])
