"""A plan in about half its bytes, without loss, for a store that is reached over a network.

Counted from their own site, the neighbours of most steps are runs of the same few offsets, and
steps with the same offsets have the same weights. LZ4 finds both kinds of repeat.
"""

import numpy as np

from orecast.simulation.plan import Plan

_CODEC = "lz4_raw"


def pack(plan: Plan) -> tuple[np.ndarray, ...]:
    import pyarrow as pa

    offsets, weights = (
        np.frombuffer(pa.compress(rows.data, _CODEC), np.uint8)
        for rows in (plan.neighbours - plan.sites[:, None], plan.weights)
    )
    return plan.sites, offsets, weights, plan.deviation, np.array(plan.weights.shape)


def unpack(
    sites: np.ndarray, offsets: np.ndarray, weights: np.ndarray, deviation: np.ndarray, shape: np.ndarray
) -> Plan:
    import pyarrow as pa

    def rows(content: np.ndarray, dtype: type) -> np.ndarray:
        return np.frombuffer(pa.decompress(content.data, 4 * shape.prod(), _CODEC), dtype).reshape(shape)

    neighbours = rows(offsets, np.int32)
    neighbours += sites[:, None]
    # Copies, so that the packed bytes around them can be freed.
    return Plan(sites.copy(), neighbours, rows(weights, np.float32), deviation.copy())
