"""Requests to a store overlap, within a bound, and end together."""

import threading
import time

import numpy as np
import pytest

from orecast import Client
from orecast.runtime.store import overlapped
from orecast.runtime.store.s3 import S3Store
from tests.runtime.small_work import import_samples, simulation


def test_requests_run_together_and_answer_in_order():
    together = threading.Barrier(4, timeout=60)  # which breaks unless four wait at once

    def request(item):
        together.wait()
        time.sleep(0.01 * (-item % 4))
        return item

    assert list(overlapped(request, range(12), 4)) == list(range(12))


def test_only_a_few_items_are_made_ahead_of_their_results():
    made = []
    items = (made.append(item) or item for item in range(100))
    assert max(len(made) - result for result in overlapped(abs, items, 4)) == 5


def test_no_request_is_still_running_when_an_error_is_raised():
    begun, ended = set(), set()

    def request(item):
        if not item:
            raise OSError("refused")
        begun.add(item)
        time.sleep(0.1)
        ended.add(item)

    with pytest.raises(OSError, match="refused"):
        list(overlapped(request, range(100), 4))
    assert begun == ended == {1, 2, 3, 4}


@pytest.mark.parametrize("at_once", [1, 3])
def test_one_worker_keeps_the_stated_number_of_requests_in_flight(s3_url, tmp_path, monkeypatch, at_once):
    monkeypatch.setenv("ORECAST_STORE_REQUESTS", str(at_once))
    client, send, running, seen = Client(s3_url, workers=1), S3Store._request, set(), []
    samples = import_samples(client, tmp_path)

    def distant(store, key, request):
        if "/Zn/c." in key:
            running.add(key)
            seen.append(len(running))
            time.sleep(0.2)
            running.remove(key)
        return send(store, key, request)

    monkeypatch.setattr(S3Store, "_request", distant)
    ensemble = client.simulate(**simulation(samples, realizations=6))
    client.read(ensemble).region("Zn")
    assert (len(seen), max(seen[:6]), max(seen[6:])) == (12, at_once, at_once)


def test_a_plan_too_large_to_keep_gives_the_same_ensemble_from_s3(s3_url, tmp_path, monkeypatch):
    here, there = Client(tmp_path / "store"), Client(s3_url, workers=2)
    fields = simulation(import_samples(here, tmp_path), side=24, realizations=9)
    expected = here.read(here.simulate(**fields)).region("Zn")
    import_samples(there, tmp_path)

    read, sizes = S3Store.read_array, []

    def counted(store, key):
        content = read(store, key)
        sizes.extend([len(content)] * ("kriging weights" in key))
        return content

    monkeypatch.setattr(S3Store, "read_array", counted)
    monkeypatch.setenv("ORECAST_MEMORY_GB", "0.006")  # the plan has 2.8 MB
    np.testing.assert_array_equal(there.read(there.simulate(**fields)).region("Zn"), expected)
    assert len(sizes) == 2 * len(set(sizes)) > 2, "each of two batches reads each part"
