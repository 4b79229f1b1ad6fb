import json

import numpy as np
import pytest

from hsgp_stan.errors import DataError, StorageError
from hsgp_stan.gp.bases.deep.network import Layer, Network

X = np.random.default_rng(0).normal(size=(5000, 3))


@pytest.fixture
def network():
    normal = np.random.default_rng(1).normal
    layers = (
        Layer(normal(size=(3, 4)), normal(size=4)),
        Layer(normal(size=(4, 2)), normal(size=2)),
    )
    return Network(
        normal(size=3), np.array([1.0, 2, 3]), layers, normal(size=2), np.array([4.0, 5])
    )


def test_embedding_standardises_on_both_sides_of_the_layers(network):
    (w0, b0), (w1, b1) = network.layers
    output = np.tanh((X - network.input_centre) / [1, 2, 3] @ w0 + b0) @ w1 + b1
    np.testing.assert_allclose(network.embed(X), (output - network.output_centre) / [4, 5])
    assert network.embed(X[:0]).shape == (0, 2)


def test_new_rows_keep_the_standardisation_of_training(network):
    standardised = network.standardised_on(X)
    z = standardised.embed(X)
    np.testing.assert_allclose([z.mean(axis=0), z.std(axis=0)], [[0, 0], [1, 1]], atol=1e-12)
    np.testing.assert_allclose(standardised.embed(X[7:8]), z[7:8])


def test_a_network_survives_json(network):
    text = json.dumps({name: array.tolist() for name, array in network.to_arrays().items()})
    np.testing.assert_array_equal(Network.from_arrays(json.loads(text)).embed(X), network.embed(X))


def test_damaged_arrays_are_refused(network):
    arrays = network.to_arrays()
    with pytest.raises(StorageError, match="do not fit"):
        Network.from_arrays(arrays | {"bias_0": np.zeros(1)})
    del arrays["weights_1"]
    with pytest.raises(StorageError, match="weights_1"):
        Network.from_arrays(arrays)


def test_the_wrong_number_of_inputs_is_refused(network):
    with pytest.raises(DataError, match="3 inputs"):
        network.embed(X[:, :1])
