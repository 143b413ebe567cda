import importlib
import sys
import threading
from functools import partial

import pytest

from ssarc_bench.bench.solvers import sent
from ssarc_bench.bench.solvers.sent import SentFunction
from ssarc_bench.errors import InputError


@pytest.fixture
def method(tmp_path, monkeypatch):
    """A user's module, which calls another."""
    (tmp_path / "sent_steps.py").write_text("def step(x):\n    return x + 1\n")
    (tmp_path / "sent_method.py").write_text(
        "from sent_steps import step\nWEIGHT = 2\ndef solve(x):\n    return WEIGHT * step(x)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("sent_method")
    del sys.modules["sent_method"], sys.modules["sent_steps"]


def test_a_function_is_sent_as_it_is_now_and_not_as_its_file_has_it(method):
    method.WEIGHT = 10
    packed = SentFunction.of(partial(method.solve), "solve")
    method.WEIGHT = 2
    assert packed.load()(1) == 20
    assert packed.digest != SentFunction.of(partial(method.solve), "solve").digest


def test_the_digest_covers_the_modules_that_the_function_calls(method, tmp_path):
    packed = SentFunction.of(method.solve, "solve")
    before = packed.digest
    (tmp_path / "sent_steps.py").write_text("def step(x):\n    return x + 2\n")
    assert packed.modules == ("sent_steps",)
    assert packed.digest != before


def test_each_copy_has_a_state_of_its_own():
    calls = []
    packed = SentFunction.of(lambda: calls.append(1) or len(calls), "counter")
    assert [packed.load()(), packed.load()(), len(calls)] == [1, 1, 0]


def test_what_cannot_be_sent_is_refused(monkeypatch):
    lock, data = threading.Lock(), bytes(2000)
    with pytest.raises(InputError, match=r"mine cannot be sent.*lock"):
        SentFunction.of(lambda: lock, "mine")
    monkeypatch.setattr(sent, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="read them from a file"):
        SentFunction.of(lambda: data, "mine")
