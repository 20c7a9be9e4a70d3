"""Fit a logistic regression whose data are spread over a Dask cluster.

    python examples/optimisation/shards.py

A likelihood is a sum over rows, so its difference is the sum of the shards' differences.
"""

import importlib.util
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from dask.distributed import Client, LocalCluster

from cdd_transform import transform
from cdd_transform.optimize import minimize

SOURCE = """
import numpy as np

def loss(w, features, labels):
    return np.sum(np.log1p(np.exp(-labels * (features @ w))))
"""


def generate(folder):
    """Write the module that `cdd-transform generate` would, and import it."""
    path = Path(folder) / "likelihood_cdd.py"
    path.write_text(transform(SOURCE))
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def gradient(w, features, labels):
    return -features.T @ (labels / (1 + np.exp(labels * (features @ w))))


def make_data(rows, columns):
    random = np.random.default_rng(0)
    features = random.normal(size=(rows, columns))
    odds = np.exp(features @ random.normal(size=columns))
    return features, np.where(random.random(rows) < odds / (1 + odds), 1.0, -1.0)


def local_cluster():
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # The scheduler serves its status even with no dashboard, by default on port 8787.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


class ShardedLoss:
    """The loss over partitions that stay on the workers. Only w, d_w and the sums travel."""

    def __init__(self, client, generated, features, labels, partitions):
        self.client = client
        # The workers need this one file and NumPy, and not the transformer.
        client.upload_file(generated.__file__)
        self.loss_delta = generated.loss_delta
        self.features = client.scatter(np.array_split(features, partitions))
        self.labels = client.scatter(np.array_split(labels, partitions))

    def _on_each(self, function, *arguments):
        shards = zip(self.features, self.labels, strict=True)
        futures = [self.client.submit(function, *arguments, *shard, pure=False) for shard in shards]
        return self.client.gather(futures)

    def delta(self, w, d_w):
        values, differences = zip(*self._on_each(self.loss_delta, w, d_w), strict=True)
        # Add the differences themselves: subtracting summed values would cancel again.
        return math.fsum(values), math.fsum(differences)

    def gradient(self, w):
        return np.sum(self._on_each(gradient, w), axis=0)


def main():
    data, start = make_data(rows=20_000, columns=5), np.zeros(5)
    with (
        tempfile.TemporaryDirectory() as folder,
        local_cluster() as cluster,
        Client(cluster) as client,
    ):
        loss = ShardedLoss(client, generate(folder), *data, partitions=4)
        shared = minimize(loss.delta, start, jac=loss.gradient)
    alone = minimize(loss.loss_delta, start, args=data, jac=gradient)
    print(shared.message)
    print("on the cluster:", shared.x)
    print(f"largest relative gap to one process: {np.max(np.abs(shared.x / alone.x - 1)):.1e}")


if __name__ == "__main__":
    main()
