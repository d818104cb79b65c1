"""Writes the records in this folder as Python's own libraries do: python make.py.

It needs numpy, grpcio-tools and confluent-kafka[avro,json,protobuf].
"""

import base64
import json
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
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


def in_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


FLOAT32 = np.array(VALUES, dtype="<f4").tobytes()
POINTS = [{"x": 0, "y": 1.5}, {"x": 400.1, "y": 0}, {"x": 402, "y": 0.25}]
IN_HEADER = {"schema.id.serializer": header_schema_id_serializer}


class Topic:
    """A topic whose records have many schemas, and the registry that has those."""

    def __init__(self) -> None:
        self.registry = SchemaRegistryClient.new_client({"url": "mock://"})
        self.records: dict[str, dict[str, str]] = {}

    def add(self, name: str, serialize: Any, value: Any) -> None:
        headers: list[Any] = []
        payload = serialize(value, SerializationContext(name, MessageField.VALUE, headers))
        schema_id = dict(headers).get("__value_schema_id", b"")
        self.records[name] = {"value": in_base64(payload), "schemaID": in_base64(schema_id)}

    def save(self, path: Path) -> None:
        versions = []
        for subject in sorted(self.registry.get_subjects()):
            version = self.registry.get_latest_version(subject)
            versions.append(
                {"subject": subject, "id": version.schema_id, "guid": version.guid} | version.schema.to_dict()
            )
        path.write_text(json.dumps({"versions": versions, "records": self.records}, indent=1) + "\n")


def compile_protos() -> Any:
    """Writes lab.binpb, and returns the module of lab/scan.proto."""
    descriptors = import_module("google.protobuf.descriptor_pb2")
    confluent = "confluent_kafka.schema_registry.confluent"
    imports = descriptors.FileDescriptorSet()
    for name in ["google.protobuf.descriptor", "google.type.money", f"{confluent}.meta", f"{confluent}.type.decimal"]:
        import_module(f"{name}_pb2").DESCRIPTOR.CopyToProto(imports.file.add())
    for name in ["", ".meta_pb2", ".type", ".type.decimal_pb2"]:
        sys.modules[f"confluent{name}"] = import_module(confluent + name)

    with tempfile.TemporaryDirectory() as folder:
        known = Path(folder, "imports.binpb")
        known.write_bytes(imports.SerializeToString())
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", f"--descriptor_set_in={known}"]
        outputs = [f"--python_out={folder}", "--descriptor_set_out=lab.binpb"]
        subprocess.run([*protoc, *outputs, "lab/sample.proto", "lab/scan.proto"], cwd=HERE, check=True)
        sys.path.insert(0, folder)
        return import_module("lab.scan_pb2")


def add_protobuf(topic: Topic) -> None:
    lab = compile_protos()
    scan = lab.Scan(
        id="s1",
        spectrum=VALUES,
        sample={"name": "marrow", "class": "T"},
        taken={"seconds": 1_700_000_000},
        group={"value": (-1250).to_bytes(2, "big", signed=True), "scale": 2},
        cost={"units": 3},
    )
    sweep = lab.Bench.Sweep(id=0, points=POINTS, sample={"class": "B"})
    messages = {
        "scan": scan,
        "points": sweep,
        "bytes": lab.Bench.Blob(id="s1", values=FLOAT32, sample={"class": "T"}),
        "heartbeat": lab.Heartbeat(uptime=5),
    }
    for name, message in messages.items():
        topic.add(f"protobuf-{name}", ProtobufSerializer(type(message), topic.registry), message)
    topic.add("protobuf-header", ProtobufSerializer(type(sweep), topic.registry, IN_HEADER), sweep)
    (HERE / "scan.protobuf").write_bytes(scan.SerializeToString())


def add_json(topic: Topic) -> None:
    def schema(title: str, **properties: Any) -> str:
        return json.dumps({"title": title, "type": "object", "properties": properties})

    number = {"type": "number"}
    topic.registry.register_schema("spectrum", Schema(json.dumps({"$defs": {"Spectrum": array(number)}}), "JSON"))
    referring = schema("Scan", id={"type": "string"}, spectrum={"$ref": "spectrum.json#/$defs/Spectrum"})
    of_scan = Schema(referring, "JSON", [SchemaReference("spectrum.json", "spectrum", 1)])
    scan = {"id": "s1", "spectrum": VALUES, "sample": {"class": "T"}}
    topic.add("json-scan", JSONSerializer(of_scan, topic.registry), scan)
    topic.add("json-header", JSONSerializer(of_scan, topic.registry, conf=IN_HEADER), scan)

    of_sweep = schema("Sweep", points=array({"type": "object", "properties": {"x": number, "y": number}}))
    sweep = {"id": 0, "points": POINTS, "sample": {"class": "B"}}
    topic.add("json-points", JSONSerializer(of_sweep, topic.registry), sweep)

    blob = {"id": "s1", "values": in_base64(FLOAT32), "sample": {"class": "T"}}
    topic.add("json-bytes", JSONSerializer(schema("Blob", values={"type": "string"}), topic.registry), blob)


def add_avro(topic: Topic) -> None:
    sample = record("Sample", **{"class": {"type": "enum", "name": "Class", "symbols": ["B", "T"]}})
    of_sweep = json.dumps(
        record("Sweep", id="long", points=array(record("Point", x="float", y="double")), sample=sample)
    )
    sweep = {"id": 0, "points": POINTS, "sample": {"class": "B"}}
    topic.add("avro-points", AvroSerializer(topic.registry, of_sweep), sweep)
    topic.add("avro-header", AvroSerializer(topic.registry, of_sweep, conf=IN_HEADER), sweep)

    of_blob = json.dumps(record("Blob", id="string", values="bytes", sample=sample))
    blob = {"id": "s1", "values": FLOAT32, "sample": {"class": "T"}}
    topic.add("avro-bytes", AvroSerializer(topic.registry, of_blob), blob)
    topic.add("avro-only-bytes", AvroSerializer(topic.registry, '"bytes"'), FLOAT32)


def main() -> None:
    topic = Topic()
    add_protobuf(topic)
    add_json(topic)
    add_avro(topic)
    topic.save(HERE / "confluent.json")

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
