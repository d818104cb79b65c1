"""What a competent user would write instead of suffice. The benchmark runs it; each job prints numbers."""

import sys
import time
import timeit
from collections.abc import Callable

import numpy as np
import orjson
from confluent_kafka import Consumer, Producer, TopicPartition
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Floats = NDArray[np.float64]
P = 12_625


def score(broker: str, topic: str, encoding: str, count: str) -> None:
    """Classifies a topic in batches and publishes the answers. Prints vectors a second and CPU a vector."""
    labels = ["A", "B", "C"]
    means = np.random.default_rng(1).normal(5, 2, (3, P))
    offsets = (means * means).sum(axis=1)
    consumer = Consumer(
        {
            "bootstrap.servers": broker,
            "group.id": "peer",
            "enable.auto.commit": False,
            "max.partition.fetch.bytes": 4 << 20,
            "fetch.queue.backoff.ms": 1,
        }
    )
    producer = Producer({"bootstrap.servers": broker, "enable.idempotence": True})
    consumer.assign([TopicPartition(topic, 0, 0)])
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


def gram() -> None:
    """Prints the seconds for the centred Gram matrix of 50 rows and their ECDM estimate."""
    n, n1, n2 = 50, 25, 25
    x = np.random.default_rng(1).normal(5, 2, (n, P))
    i, j = np.triu_indices(n, 1)
    h = (i + j) // 2
    window = (((np.arange(n)[:, None] - np.arange(n)) % n) < n1) / n1

    def ecdm() -> float:
        centred = x - x.mean(axis=0)
        g: Floats = centred @ centred.T
        to_mean = window @ g
        mean_squared = (to_mean * window).sum(axis=1)
        products = g[i, j] - to_mean[h, j] + n1 / n2 * (to_mean[h, i] - mean_squared[h])
        return float(2 * n1 * n2 / ((n1 - 1) * (n2 - 1) * n * (n - 1)) * products @ products)

    print(np.median(timeit.repeat(ecdm, number=1, repeat=300)))


def load(path: str) -> None:
    """Prints the seconds that numpy.loadtxt takes."""
    print(timeit.timeit(lambda: np.loadtxt(path, delimiter=",", skiprows=1), number=1))


if __name__ == "__main__":
    jobs: dict[str, Callable[..., None]] = {"score": score, "gram": gram, "load": load}
    # Idle BLAS threads spin, which would be charged to the peer.
    with threadpool_limits(1):
        jobs[sys.argv[1]](*sys.argv[2:])
