"""Writes the records in this folder as Python's own libraries do: python make.py."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

HERE = Path(__file__).parent
VALUES = [1.5, -2.0, 0.25]


def array(items: Any) -> dict[str, Any]:
    return {"type": "array", "items": items}


def record(name: str, **fields: Any) -> dict[str, Any]:
    listed = [{"name": key, "type": kind} for key, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


AVRO: dict[str, tuple[Any, Any]] = {
    "floats": (array("float"), VALUES),
    "doubles": (array("double"), VALUES),
    "record": (
        record("Scan", id="string", note=["null", "string"], spectrum=array("double")),
        {"id": "01005", "note": None, "spectrum": VALUES},
    ),
    "nested": (
        record(
            "Outer",
            tags={"type": "map", "values": "long"},
            id="long",
            scan=record("Inner", names=array("string"), y=["null", array("float")]),
        ),
        {"tags": {"lot": 3}, "id": 7, "scan": {"names": ["a", "b", "c"], "y": VALUES}},
    ),
}


def main() -> None:
    registry = SchemaRegistryClient.new_client({"url": "mock://"})
    schemas = {}
    for name, (schema, value) in AVRO.items():
        serialize = AvroSerializer(registry, json.dumps(schema))
        payload = serialize(value, SerializationContext(name, MessageField.VALUE))
        assert payload is not None
        (HERE / f"{name}.avro").write_bytes(payload)
        schemas[int.from_bytes(payload[1:5], "big")] = json.dumps(schema)
    (HERE / "schemas.json").write_text(json.dumps(schemas, indent=1) + "\n")

    for name, kind in {"f8": "<f8", "f4": "<f4", "f2": "<f2", "big": ">f8"}.items():
        np.save(HERE / f"{name}.npy", np.array(VALUES, dtype=kind))
    np.save(HERE / "row.npy", np.array([VALUES]))
    np.save(HERE / "pickled.npy", np.array([{"a": 1}], dtype=object))
    (HERE / "raw.float32").write_bytes(np.array(VALUES, dtype="<f4").tobytes())
    (HERE / "raw.float64").write_bytes(np.array(VALUES, dtype="<f8").tobytes())
    (HERE / "nan.json").write_text(json.dumps({"values": [1.5, float("nan")]}))

    # The table that the reader of data files is tested on.
    files = HERE.parents[1] / "datafile" / "testdata"
    x = np.array([[(i * 7 + j * j * 5) % 23 / 8 - 1.0625 for j in range(10)] for i in range(6)])
    y = np.array(["B", "B", "B", "T", "T", "T"])
    np.save(files / "table.npy", x)
    np.save(files / "fortran.npy", np.asfortranarray(x.astype(">f4")))
    np.save(files / "labels.npy", y)
    np.savez_compressed(files / "table.npz", X=x, y=y)
    np.savez(files / "turned.npz", data=x.T, labels=y)


if __name__ == "__main__":
    main()
