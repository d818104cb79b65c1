"""An instrument that scans a lot until its stop: lot_instrument.py URL STUDY LOT FILE.csv

It takes its readings from a file with the header id,population,<variables>.
It exits with 0 only if the lot is released: its mean conforms, and none of its scans was refused.
"""

import csv
import json
import sys
import time
from typing import Any
from urllib.parse import quote
from urllib.request import Request, urlopen


def call(route: str, body: Any = None) -> Any:
    data = None if body is None else json.dumps(body).encode()
    with urlopen(Request(route, data, {"Content-Type": "application/json"})) as response:
        return json.load(response)


def main(url: str, study: str, lot: str, path: str) -> None:
    base = f"{url}/api/v1/studies/{quote(study, '')}"
    key = quote(lot, "")
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)

    # A key that has been used has its verdict already, and that is not of this material.
    if any(run["run"] == lot and "outcome" in run for run in call(f"{base}/runs?contains={key}&limit=1000")["runs"]):
        sys.exit(f"{lot} is NOT RELEASED: a lot with this key has been judged before")

    for scan, _, *readings in rows:  # here a real instrument measures
        body = {"id": scan, "variables": header[2:], "values": [float(r) for r in readings]}
        route = f"{base}/populations/lot/observations?run={key}&wait=30s"
        while not (reply := call(route, body))["current"]:  # a scan that is sent again counts once
            print(f"{lot} waits, for its reference or for a worker", file=sys.stderr)
        if reply.get("fate") == "rejected":
            sys.exit(f"{lot} is NOT RELEASED: {scan} was rejected: {reply['message']}")
        if reply["stop"]:
            break
    else:
        sys.exit(f"{lot} is NOT RELEASED: it needs more scans than there are")

    # A stop is no release. The result may come a moment after it.
    while "outcome" not in (run := call(f"{base}/runs/-?run={key}")):
        time.sleep(0.1)
    verdict = run.get("verdict", run["outcome"])
    if verdict != "conforms":
        sys.exit(f"{lot} is NOT RELEASED: {verdict} after {reply['collected']} scans")
    if refused := call(f"{base}/runs/-/result?run={key}").get("refused_scans"):
        sys.exit(f"{lot} is NOT RELEASED: its mean conforms, but the reference refuses the scans {refused}")
    print(f"{lot} is released after {reply['collected']} scans")


if __name__ == "__main__":
    main(*sys.argv[1:])
