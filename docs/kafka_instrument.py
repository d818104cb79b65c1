"""An instrument on Kafka that obeys stops and resets: kafka_instrument.py BROKER STUDY FILE.csv

It takes its readings from a file with the header id,population,<variables>, and ends with the run's result.
"""

import csv
import json
import sys
from dataclasses import dataclass, field

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition

RUN = "default"  # with runs: by-key, the run's key


@dataclass
class State:
    stopped: set[str] = field(default_factory=set)
    summary: str | None = None


def read_events(events: Consumer, state: State, seconds: float) -> bool:
    """Bring the state up to date with one event, and return whether there may be more."""
    message = events.poll(seconds)
    if message is None:
        return False
    if error := message.error():
        return bool(error.code() != KafkaError._PARTITION_EOF)
    event = json.loads(message.value() or "{}")
    if event.get("run") != RUN:
        return True
    if event["type"] == "stop":
        state.stopped.add(event["population"])
    elif event["type"] == "result":
        state.summary = event["summary"]
    elif event["type"] == "reset":  # the earlier stops no longer hold
        state.stopped.clear()
        state.summary = None
    return True


def main(broker: str, study: str, path: str) -> None:
    # Only committed events are real. Reading them from the first lets a restarted instrument find where the run stands.
    events = Consumer(
        {
            "bootstrap.servers": broker,
            "group.id": "instrument",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "isolation.level": "read_committed",
        }
    )
    events.assign([TopicPartition(f"{study}.events", 0, OFFSET_BEGINNING)])
    state = State()
    while read_events(events, state, 30):
        pass

    producer = Producer({"bootstrap.servers": broker})
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    for sample, population, *readings in rows:
        while read_events(events, state, 0.1):
            pass
        if state.summary is not None:
            break
        if population not in state.stopped:  # here a real instrument measures
            body = {"id": sample, "variables": header[2:], "values": [float(r) for r in readings]}
            producer.produce(f"{study}.{population}", json.dumps(body), key=RUN)
            producer.flush()

    for _ in range(30):
        while read_events(events, state, 0.5):
            pass
        if state.summary is not None:
            print(state.summary)
            return
    sys.exit("the samples ran out before the run ended")


if __name__ == "__main__":
    main(*sys.argv[1:])
