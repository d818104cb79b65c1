"""An instrument that obeys the stop signal: instrument.py URL STUDY FILE.csv

It takes its readings from a file with the header id,population,<variables>.
"""

import csv
import json
import sys
from urllib.parse import quote
from urllib.request import Request, urlopen


def main(url: str, study: str, path: str) -> None:
    stopped: set[str] = set()
    with open(path, newline="") as file:
        rows = csv.reader(file)
        variables = next(rows)[2:]
        for sample, population, *readings in rows:
            if population in stopped:
                continue  # the measurement that is saved
            body = {"id": sample, "variables": variables, "values": [float(r) for r in readings]}
            route = (
                f"{url}/api/v1/studies/{quote(study, safe='')}/populations/{quote(population, safe='')}/observations"
            )
            with urlopen(Request(route, json.dumps(body).encode(), {"Content-Type": "application/json"})) as response:
                reply = json.load(response)
            if reply["stop"]:
                stopped.add(population)
                print(f"STOP {population}: {reply['collected']} were enough")


if __name__ == "__main__":
    main(*sys.argv[1:])
