"""What a competent user would write instead of suffice. The benchmark runs it; each job prints numbers."""

import math
import sys
import time
import timeit
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import orjson
from confluent_kafka import Consumer, Message, Producer, TopicPartition
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Floats = NDArray[np.float64]
P = 12_625


def connect(broker: str, topics: list[str]) -> tuple[Consumer, Producer]:
    consumer = Consumer(
        {
            "bootstrap.servers": broker,
            "group.id": "peer",
            "enable.auto.commit": False,
            "max.partition.fetch.bytes": 4 << 20,
            "fetch.queue.backoff.ms": 1,
        }
    )
    consumer.assign([TopicPartition(topic, 0, 0) for topic in topics])
    return consumer, Producer({"bootstrap.servers": broker, "enable.idempotence": True})


def score(broker: str, topic: str, encoding: str, count: str) -> None:
    """Classifies a topic in batches and publishes the answers. Prints vectors a second and CPU a vector."""
    labels = ["A", "B", "C"]
    means = np.random.default_rng(1).normal(5, 2, (3, P))
    offsets = (means * means).sum(axis=1)
    consumer, producer = connect(broker, [topic])
    batch = np.empty((32, P))
    done, first, start, cpu = 0, 0, 0.0, 0.0
    while done < int(count):
        messages = consumer.consume(min(len(batch), int(count) - done), 5)
        x = batch[: len(messages)]
        for i, message in enumerate(messages):
            value = message.value() or b""
            x[i] = orjson.loads(value) if encoding == "json" else np.frombuffer(value)
        scores = np.einsum("ij,ij->i", x, x)[:, None] - 2 * x @ means.T + offsets
        for message, row, best in zip(messages, scores.tolist(), scores.argmin(axis=1).tolist(), strict=True):
            answer = {
                "observation": message.offset(),
                "label": labels[best],
                "scores": dict(zip(labels, row, strict=True)),
            }
            producer.produce("peer.predictions", orjson.dumps(answer))
        producer.poll(0)
        done += len(messages)
        if not first:  # connecting is not counted
            first, start, cpu = done, time.perf_counter(), time.process_time()
    producer.flush()
    print((done - first) / (time.perf_counter() - start), (time.process_time() - cpu) / (done - first))


def monitor(broker: str, topic: str, model_path: str, count: str) -> None:
    """Gives a monitored classifier's answers, from the same model. Prints what score does, and the p-values' sum."""
    with open(model_path, "rb") as file:
        model = orjson.loads(file.read())
    labels, references = model["labels"], model["references"]
    means, offsets = np.array(model["centers"]), np.array(model["offsets"])
    centers = np.array([reference["center"] for reference in references])
    axes = [np.array(reference["axes"]) for reference in references]
    left_out = [np.array(reference["left_out"]) for reference in references]
    alphas = np.array([reference["alpha"] for reference in references])

    # One matrix product gives all that a batch needs.
    points = np.vstack([means, centers])
    squares = (points * points).sum(axis=1)
    vectors = np.vstack([points, *axes])
    shifts = [own @ center for own, center in zip(axes, centers, strict=True)]
    bounds = np.cumsum([len(points)] + [len(own) for own in axes])[:-1]

    consumer, producer = connect(broker, [topic])
    batch = np.empty((64, P))
    done, first, start, cpu = 0, 0, 0.0, 0.0
    level, alarm, total = 0, False, 0.0
    while done < int(count):
        messages = consumer.consume(min(len(batch), int(count) - done), 5)
        x = batch[: len(messages)]
        for i, message in enumerate(messages):
            x[i] = np.frombuffer(message.value() or b"")

        to_points, *along = np.split(x @ vectors.T, bounds, axis=1)
        distances = np.einsum("ij,ij->i", x, x)[:, None] - 2 * to_points + squares
        scores = distances[:, : len(means)] + offsets
        p = np.empty((len(x), len(references)))
        for k, known in enumerate(left_out):
            novelty = distances[:, len(means) + k] - ((along[k] - shifts[k]) ** 2).sum(axis=1)
            p[:, k] = (1 + len(known) - np.searchsorted(known, novelty)) / (1 + len(known))

        unlike = np.array((p <= alphas).all(axis=1)).tolist()
        columns = scores.tolist(), scores.argmin(axis=1).tolist(), p.max(axis=1).tolist(), unlike
        for message, row, best, p_value, unknown in zip(messages, *columns, strict=True):
            level = min(level + 1, 6) if p_value <= model["monitor"]["limit"] else max(level - 1, 0)
            alarm = level == 6 or (alarm and level > 0)
            total += p_value
            answer = {
                "observation": message.offset(),
                "label": labels[best],
                "scores": dict(zip(labels, row, strict=True)),
                "p_value": p_value,
                "unknown": unknown,
                "alarm": alarm,
            }
            producer.produce("peer.predictions", orjson.dumps(answer))
        producer.poll(0)
        done += len(messages)
        if not first:  # connecting is not counted
            first, start, cpu = done, time.perf_counter(), time.process_time()
    producer.flush()
    print((done - first) / (time.perf_counter() - start), (time.process_time() - cpu) / (done - first), total)


def ecdm_of(n: int) -> Callable[[Floats], float]:
    """Returns the ECDM estimator of tr Σ² for an even number of centred rows."""
    half = n // 2
    i, j = np.triu_indices(n, 1)
    h = (i + j) // 2
    window = (((np.arange(n)[:, None] - np.arange(n)) % n) < half) / half

    def ecdm(centred: Floats) -> float:
        g: Floats = centred @ centred.T
        to_mean = window @ g
        mean_squared = (to_mean * window).sum(axis=1)
        products = g[i, j] - to_mean[h, j] + to_mean[h, i] - mean_squared[h]
        return float(2 * half * half / ((half - 1) ** 2 * n * (n - 1)) * products @ products)

    return ecdm


def gram() -> None:
    """Prints the seconds for the centred Gram matrix of 50 rows and their ECDM estimate."""
    x = np.random.default_rng(1).normal(5, 2, (50, P))
    ecdm = ecdm_of(len(x))
    print(np.median(timeit.repeat(lambda: ecdm(x - x.mean(axis=0)), number=1, repeat=300)))


def observations(consumer: Consumer, producer: Producer, count: int) -> Iterator[Message]:
    """Yields so many records. Then prints how many were taken a second, and the CPU for each."""
    done, first, start, cpu = 0, 0, 0.0, 0.0
    while done < count:
        messages = consumer.consume(min(200, count - done), 5)
        yield from messages
        producer.poll(0)
        done += len(messages)
        if not first:  # connecting is not counted
            first, start, cpu = done, time.perf_counter(), time.process_time()
    producer.flush()
    print((done - first) / (time.perf_counter() - start), (time.process_time() - cpu) / (done - first))


def keyed(broker: str, a: str, b: str, count: str) -> None:
    """Takes a pilot of ten from two topics for each key, and publishes its plan, two stops and a result."""
    pilot, delta, z = 10, 1e9, 1.645
    ecdm = ecdm_of(pilot)
    consumer, producer = connect(broker, [a, b])
    runs: defaultdict[bytes, tuple[list[bytes], list[bytes]]] = defaultdict(lambda: ([], []))
    for message in observations(consumer, producer, int(count)):
        key = message.key() or b""
        run = runs[key]
        run[message.topic() == b].append(message.value() or b"")
        if len(run[0]) < pilot or len(run[1]) < pilot:
            continue
        del runs[key]
        x = np.frombuffer(b"".join(run[0] + run[1]), np.float32).reshape(2, pilot, -1).astype(np.float64)
        means = x.mean(axis=1)
        x -= means[:, None]
        traces = [ecdm(x[0]), ecdm(x[1])]
        roots = [trace**0.25 for trace in traces]
        required = [max(pilot, math.ceil((2 * z / delta) ** 2 * max(roots) ** 2 * r * sum(roots))) for r in roots]
        offsets = np.einsum("kij,kij->k", x, x) / (pilot * (1 - pilot))
        name = key.decode()
        for event in (
            {"type": "plan", "run": name, "required": required, "trace_sq": traces},
            {"type": "stop", "run": name, "population": "A", "count": pilot},
            {"type": "stop", "run": name, "population": "B", "count": pilot},
            {"type": "result", "run": name, "centers": means, "offsets": offsets},
        ):
            producer.produce("peer.events", orjson.dumps(event, option=orjson.OPT_SERIALIZE_NUMPY), key)


def running(broker: str, a: str, b: str, count: str) -> None:
    """Keeps each topic's running mean, and the sum of squares that the classifier's offsets need."""
    consumer, producer = connect(broker, [a, b])
    means, squares, counts = np.zeros((2, P)), [0.0, 0.0], [0, 0]
    for message in observations(consumer, producer, int(count)):
        i = int(message.topic() == b)
        step = np.frombuffer(message.value() or b"", np.float32) - means[i]
        counts[i] += 1
        squares[i] += step @ step * (counts[i] - 1) / counts[i]
        step /= counts[i]
        means[i] += step


def load(path: str) -> None:
    """Prints the seconds that numpy.loadtxt takes."""
    print(timeit.timeit(lambda: np.loadtxt(path, delimiter=",", skiprows=1), number=1))


if __name__ == "__main__":
    jobs: dict[str, Callable[..., None]] = {job.__name__: job for job in (score, monitor, gram, keyed, running, load)}
    # Idle BLAS threads spin, which would be charged to the peer.
    with threadpool_limits(1):
        jobs[sys.argv[1]](*sys.argv[2:])
