"""Matrix routines that come down to a chain of products."""

import numpy as np

from cdd_transform.declare import Value, same_as


@same_as("numpy.linalg.multi_dot", example="([A, S, x[4:]])")
def multi_dot(arrays: Value) -> Value:
    product = arrays[0]
    for factor in arrays[1:]:
        product = np.dot(product, factor)
    return product


@same_as("numpy.linalg.matrix_power", varying="a", example="(A, 5)")
def matrix_power(a: Value, n: Value) -> Value:
    base = np.linalg.inv(a) if n < 0 else np.asarray(a)
    product = np.broadcast_to(np.eye(base.shape[-1], dtype=base.dtype), base.shape)
    for bit in format(abs(n), "b"):
        product = product @ product
        if bit == "1":
            product = product @ base
    return product
