"""Classify with a saved model in NumPy: score.py MODEL.json FILE.csv

The file has the header id,population,<variables>, with the variables in the model's order.
"""

import csv
import json
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


def savgol(x: Vector, window: int, order: int, derivative: int) -> Vector:
    filtered = np.empty_like(x)
    for v in range(len(x)):
        start = min(max(v - window // 2, 0), len(x) - window)
        fit = np.polyfit(np.arange(start, start + window) - v, x[start : start + window], order)
        filtered[v] = np.polyval(np.polyder(fit, derivative), 0)
    return filtered


def prepare(model: dict[str, Any], x: Vector) -> Vector:
    for step in model.get("transform", []):
        match step.split(":"):
            case ["cpm"]:
                x = x / x.sum() * 1e6
            case ["log2"]:
                x = np.log2(x)
            case ["log2p1"]:
                x = np.log2(1 + x)
            case ["snv"]:
                x = (x - x.mean()) / x.std(ddof=1)
            case ["range", *ends]:
                low, high = sorted(float(end) for end in ends)
                x = x[[low <= float(name.replace(",", ".")) <= high for name in model["variables"]]]
            case ["savgol", window, order, derivative]:
                x = savgol(x, int(window), int(order), int(derivative))
            case _:
                raise ValueError(f"unknown transform {step}")
    if "columns" in model:
        x = x[np.array(model["columns"]) - 1]
    return x


def classify(model: dict[str, Any], x: Vector) -> str:
    """Return the label, or an empty one if the model is unsure."""
    if model["format"] > 2 or model["kind"] not in ("linear", "distance"):
        raise ValueError("this is not a classifier of a known format")
    differences = prepare(model, x) - np.array(model["centers"])
    weights = np.array(model.get("weights", 1))
    if model["kind"] == "linear":
        scores = weights @ differences[0]
    else:
        scores = np.array(model.get("scales", 1)) * (weights * differences**2).sum(axis=1)
    scores = scores + model["offsets"]

    classes = range(len(scores))
    if "thresholds" in model:
        possible = [i for i in classes if np.delete(scores, i).min() - scores[i] >= model["thresholds"][i]]
        if len(possible) > 1:
            return ""
    margins = np.array(model.get("margins", np.zeros((len(scores), len(scores)))))
    winner = next(i for i in classes if (scores[i] - scores[i + 1 :] < margins[i, i + 1 :]).all())
    return str(model["labels"][winner])


def main(model_path: str, path: str) -> None:
    with open(model_path) as file:
        model = json.load(file)
    with open(path, newline="") as file:
        _, *rows = csv.reader(file)
    for _, _, *readings in rows:
        print(classify(model, np.array(readings, dtype=float)))


if __name__ == "__main__":
    main(*sys.argv[1:])
