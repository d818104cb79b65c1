"""Classify with a saved model in NumPy: score.py MODEL.json FILE.csv

The file has the header id,population,<variables>, with the variables in the model's order.
It prints each row's label and, if the model has references, its p-value, and "unknown" or "alarm" where they hold.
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


def p_value(reference: dict[str, Any], x: Vector) -> float:
    d = x - reference["center"]
    products = np.reshape(reference["axes"], (-1, len(d))) @ d
    reaching = np.sum(np.array(reference["left_out"]) >= max(0, d @ d - products @ products))
    return float((reference["group_size"] + reaching) / (reference["group_size"] + len(reference["left_out"])))


def classify(model: dict[str, Any], x: Vector) -> str:
    """Return the label of a prepared vector, or an empty one if the model is unsure."""
    differences = x - np.array(model["centers"])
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


def answer(model: dict[str, Any], x: Vector) -> tuple[str, float | None, bool]:
    """Return the label, the p-value if the model has references, and whether the query is unknown."""
    if model["format"] > 3 or model["kind"] not in ("linear", "distance", "conformity"):
        raise ValueError("this is not a model of a known format and kind")
    x = prepare(model, x)
    if "references" not in model:
        return classify(model, x), None, False

    p_values = [p_value(reference, x) for reference in model["references"]]
    unlike = all(p <= reference["alpha"] for p, reference in zip(p_values, model["references"], strict=True))
    if model["kind"] == "conformity":
        return "differs" if unlike else "conforms", p_values[0], False
    return classify(model, x), max(p_values), unlike


def main(model_path: str, path: str) -> None:
    with open(model_path) as file:
        model = json.load(file)
    with open(path, newline="") as file:
        _, *rows = csv.reader(file)

    count, alarm = 0, False
    for _, _, *readings in rows:
        label, p, unknown = answer(model, np.array(readings, dtype=float))
        if p is None:
            print(label)
            continue
        if "monitor" in model:
            count = min(count + 1, 6) if p <= model["monitor"]["limit"] else max(count - 1, 0)
            alarm = count == 6 or (alarm and count > 0)
        print(label, f"{p:.6f}", "unknown" if unknown else "", "alarm" if alarm else "", sep=",")


if __name__ == "__main__":
    main(*sys.argv[1:])
