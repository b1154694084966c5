"""What overlapping requests gain on an S3 server that is 30 ms away. The distance is a pause before each."""

import os
import time
from collections.abc import Iterator

from benchmarks.cluster import s3_in_use
from benchmarks.ensemble import COUNT, prepare_ours
from benchmarks.harness import Row, measure

LATENCY = 0.03


def _prepare(at_once: int):
    from orecast import Client
    from orecast.runtime.store.s3 import S3Store

    os.environ["ORECAST_STORE_REQUESTS"] = str(at_once)
    store, send = f"s3://orecast/{at_once}", S3Store._request
    simulate, client = prepare_ours(store, COUNT, 32), Client(store)
    S3Store._request = lambda *arguments: time.sleep(LATENCY) or send(*arguments)
    return lambda: client.summarize(ensemble=simulate(), block=[10, 10, 5]).totals[0].SerializeToString()


def bench_distant_store() -> Iterator[Row]:
    with s3_in_use():
        overlapping, in_turn = measure(_prepare, 8), measure(_prepare, 1)
    same = overlapping.result == in_turn.result
    yield Row(
        "1.5 million cells x 32, simulated and summarized on S3 that is 30 ms away",
        f"8 requests at once: {overlapping}",
        f"one: {in_turn}",
        f"{in_turn.seconds / overlapping.seconds:.1f}x",
        "none",
        "identical" if same else "different",
        same,
    )
