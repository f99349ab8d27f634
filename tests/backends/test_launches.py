"""Python and the kernels agree on every argument, and a wrong one launches nothing."""

import ctypes
import inspect
import re

import numpy as np
import pytest
from flows import lopsided

from gpueuler.backends.cuda import BLOCKS
from gpueuler.backends.kernels import Kernels
from gpueuler.backends.source import assemble, declarations
from gpueuler.backends.structs import STRUCTS
from gpueuler.time_loop import TimeLoop

KINDS = {float: "double", int: "Index", bool: "Index", np.ndarray: "array"}


def test_each_kernel_has_a_twin_with_its_arguments():
    twins = {}

    class Noting:
        array_argument = struct_argument = staticmethod(lambda _: None)

        def launcher(self, kernel, reference):
            twins[kernel.name] = inspect.signature(reference).parameters

    assert vars(Kernels(Noting())).keys() == declarations().keys() == twins.keys()
    for name, kernel in declarations().items():
        kinds = {
            key: KINDS.get(p.annotation) or p.annotation.__name__ for key, p in twins[name].items()
        }
        assert kinds == kernel.parameters and kernel.shape in BLOCKS
        assert all(p.kind == p.KEYWORD_ONLY for p in twins[name].values())


@pytest.mark.parametrize("name", STRUCTS)
def test_a_struct_has_the_members_of_its_source(name):
    body = re.search(rf"struct {name} {{(.*?)}};", assemble("cuda"), re.S)[1]
    types = {"Index": ctypes.c_int64, "double": ctypes.c_double}
    members = [
        (member, types[kind]) for kind, member in re.findall(r"^\s*(\w+) (\w+);", body, re.M)
    ]
    assert members == list(STRUCTS[name]._fields_)


@pytest.mark.parametrize("name", ["numpy", "cpu", "cuda"])
def test_a_wrong_argument_fails_before_anything_runs(name, double):
    flow = TimeLoop.start(lopsided("heun"), name).flow
    kernels, result = flow.backend.kernels, flow.backend.zeros(flow.state.shape)
    right = {"grid": flow.grid, "gas": flow.gas, "state": flow.state, "conserved": True}
    for wrong, complaint in [
        (right | {"gas": flow.grid}, "argument gas"),
        (right | {"state": 1.0}, "argument state"),
        (right | {"state": flow.state[:, ::2]}, "argument state"),
        (right | {"conserved": 0.5}, "argument conserved"),
        (right | {"dt": 0.5}, "check dt"),
        ({"grid": flow.grid}, "check conserved, gas, state"),
    ]:
        with pytest.raises(TypeError, match=complaint):
            kernels.change_form(**wrong, result=result)
    with pytest.raises(TypeError, match="positional"):
        kernels.change_form(*right.values(), result)
    assert not flow.backend.download(result).any()
