"""The hand-written stubs, by which mypy checks our calls, against the compiled kernels.

A stub may leave out what Python never uses, but all that it declares must be there.
"""

import ast
import inspect
from importlib import import_module

import pytest

from tests.support import ROOT

STUBS = ROOT / "bivarmrcc" / "_native"
KERNELS = sorted(path.stem for path in (ROOT / "cython_ext").glob("*.pyx"))


def check_function(stub, compiled):
    names = [each.arg for each in stub.args.args]
    found = inspect.signature(compiled).parameters.values()
    assert [each.name for each in found] == names, stub.name
    assert sum(each.default is not each.empty for each in found) == len(stub.args.defaults)


def check_special_method(stub, kind):
    """These have no signature to look at, but Cython's refusals of wrong calls tell it."""
    method, names = getattr(kind.__new__(kind), stub.name), [x.arg for x in stub.args.args[1:]]
    with pytest.raises(TypeError, match=f"(exactly|at most) {len(names)} positional"):
        method(*[None] * 99)
    with pytest.raises(TypeError, match="unexpected keyword argument 'stranger'"):
        method(**dict.fromkeys([*names, "stranger"]))
    if required := len(names) - len(stub.args.defaults):
        with pytest.raises(TypeError, match=f"(exactly|at least) {required} positional"):
            method()


def check(body, owner):
    for stub in body:
        if isinstance(stub, ast.AnnAssign):
            assert hasattr(owner, stub.target.id)
        elif isinstance(stub, ast.ClassDef):
            kind = getattr(owner, stub.name)
            assert {base.id for base in stub.bases} <= {base.__name__ for base in kind.__mro__}
            check(stub.body, kind)
        elif isinstance(stub, ast.FunctionDef):
            if not stub.name.startswith("__"):
                check_function(stub, getattr(owner, stub.name))
            elif stub.args.vararg:
                assert stub.name in vars(owner)
            else:
                check_special_method(stub, owner)


def test_each_kernel_has_a_stub():
    assert sorted(path.stem for path in STUBS.glob("*.pyi")) == KERNELS


@pytest.mark.parametrize("name", KERNELS)
def test_a_stub_is_true_to_its_kernel(name):
    stub = ast.parse((STUBS / f"{name}.pyi").read_text(encoding="utf-8"))
    check(stub.body, import_module(f"bivarmrcc._native.{name}"))


@pytest.mark.parametrize(
    "wrong",
    [
        "ABSENT: int",
        "def aligned_zeros(length): ...",
        "def aligned_zeros(size=1): ...",
        "class Workspace:\n def __init__(self): ...",
        "class Workspace:\n def __init__(self, room=None): ...",
        "class SpinExchange:\n def __init__(self, flip, more): ...",
    ],
)
def test_a_wrong_stub_is_found(wrong):
    with pytest.raises(AssertionError):
        check(ast.parse(wrong).body, import_module("bivarmrcc._native.contraction"))
