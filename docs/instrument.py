"""An instrument that obeys the stop signal: instrument.py URL STUDY FILE.csv

It takes its readings from a file with the header id,population,<variables>.
"""

import csv
import json
import sys
from urllib.parse import quote
from urllib.request import Request, urlopen


def main(url: str, study: str, path: str) -> None:
    samples: dict[str, list[list[str]]] = {}
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    for row in rows:
        samples.setdefault(row[1], []).append(row)
    while samples:  # the populations take turns, since a plan needs some of each
        for population, waiting in list(samples.items()):
            if not waiting:
                sys.exit(f"no more samples of {population}")
            sample, _, *readings = waiting.pop(0)  # here a real instrument measures
            body = {"id": sample, "variables": header[2:], "values": [float(r) for r in readings]}
            route = f"{url}/api/v1/studies/{quote(study, '')}/populations/{quote(population, '')}/observations"
            with urlopen(Request(route, json.dumps(body).encode(), {"Content-Type": "application/json"})) as response:
                reply = json.load(response)
            if reply["stop"]:
                del samples[population]
                reason = reply.get("stop_reason")
                why = "were enough" if reason == "enough" else f"were used ({reason})"
                print(f"STOP {population}: {reply['collected']} {why}")


if __name__ == "__main__":
    main(*sys.argv[1:])
