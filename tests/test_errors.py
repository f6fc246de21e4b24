"""Errors can go from one process to another."""

import pickle
import threading

import pytest
from tblib import pickling_support

import rdsim


@pytest.fixture(autouse=True)
def as_with_dask():
    """Dask has tblib pickle every kind of exception, from the moment that it is imported."""
    pickling_support.install()


def test_an_error_that_came_through_pydantic_is_pickled_whole():
    with pytest.raises(rdsim.InputError) as caught:
        rdsim.Model(equations={"u": "(u"})
    caught.value.code = "typo"
    copy = pickle.loads(pickle.dumps(caught.value))
    assert type(copy) is rdsim.InputError
    assert (copy.key, copy.code) == ("equations.u", "typo")
    assert str(copy) == str(caught.value)


@pytest.mark.parametrize("kind", [rdsim.InputError, rdsim.RunError])
def test_an_error_is_pickled_whatever_it_replaced(kind):
    with pytest.raises(kind) as caught:
        try:
            raise OSError(threading.Lock())
        except OSError:
            raise kind("it failed.") from None
    caught.value.add_note("Try again.")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), copy.__notes__) == (kind, "it failed.", ["Try again."])
