import json

import numpy as np

from rangegate.server.encoding import encode
from rangegate.track.outputs import Receipt, State


def test_every_float_comes_back_bit_for_bit_and_those_that_json_lacks_as_null():
    values = np.random.default_rng(1).normal(size=1000) * 10.0 ** np.arange(-20, 20).repeat(25)
    assert json.loads(encode({"all": values, "strided": values[::2]})) == {
        "all": values.tolist(),
        "strided": values[::2].tolist(),
    }
    odd = [np.array([np.nan, np.inf]), np.array([True]), np.float64(0.5), State.LOCKED, Receipt(1, 2, 3, 4, 5)]
    assert json.loads(encode(odd)) == [[None, None], [True], 0.5, "locked", [1, 2, 3, 4, 5]]
