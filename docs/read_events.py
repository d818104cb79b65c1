"""Prints a study's stops and results, and holds every event to its schema: read_events.py BROKER TOPIC SCHEMA.json

It ends at the first result.
"""

import json
import sys

from confluent_kafka import Consumer, KafkaException
from jsonschema import Draft202012Validator


def main(broker: str, topic: str, schema_path: str) -> None:
    with open(schema_path) as file:
        validator = Draft202012Validator(json.load(file))

    events = Consumer(
        {
            "bootstrap.servers": broker,
            "group.id": "read-events",
            "auto.offset.reset": "earliest",
            "enable.auto.commit": False,
            "isolation.level": "read_committed",  # only committed events are real
        }
    )
    events.subscribe([topic])

    while message := events.poll():
        if error := message.error():
            raise KafkaException(error)
        event = json.loads(message.value() or "null")
        validator.validate(event)

        if event["type"] == "stop":
            print(f"stop {event['population']}: {event.get('reason')}")
        elif event["type"] == "result":
            print(f"result: {event['outcome']}")
            break
    events.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
