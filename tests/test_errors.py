"""Errors can go from one process to another, and their codes are in the manual."""

import ast
import pickle
import re
import threading

import pytest
from support import ROOT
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


def codes_in(call):
    """Those that a call or an assignment gives to an error."""
    if isinstance(call, ast.Assign) and ast.unparse(call.targets[0]) == "code":
        given = [call.value]
    elif isinstance(call, ast.Call):
        given = [keyword.value for keyword in call.keywords if keyword.arg == "code"]
        given += call.args[1:2] if ast.unparse(call.func) == "RunError" else []
    else:
        return []
    choices = [part for each in given for part in ((each.body, each.orelse) if isinstance(each, ast.IfExp) else [each])]
    return [each.value for each in choices if isinstance(each, ast.Constant) and isinstance(each.value, str)]


def test_the_manual_lists_the_code_of_every_error_and_no_other():
    sources = [path.read_text("utf-8") for path in (ROOT / "rdsim").rglob("*.py")]
    used = {code for text in sources for node in ast.walk(ast.parse(text)) for code in codes_in(node)}
    page = (ROOT / "docs/errors.md").read_text("utf-8").partition("## Codes")[2]
    listed = set(re.findall(r"`([a-z-]+)`", page))
    assert len(used) > 40 and used - listed == set()
    assert [code for code in listed if not any(f'"{code}"' in text for text in sources)] == []


def test_the_example_in_the_manual(capsys):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/errors.md").read_text("utf-8"), re.DOTALL)[1]
    exec(example, {"rdsim": rdsim})
    assert capsys.readouterr().out == example.partition("  # ")[2]
