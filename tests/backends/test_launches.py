"""Python and the kernels agree on every argument, and a wrong one launches nothing."""

import ctypes
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from flows import lopsided
from processes import forget_the_compiler

import gpueuler
from gpueuler.backends import binding, cpu, source
from gpueuler.backends.cuda import BLOCKS
from gpueuler.backends.kernels import Kernels
from gpueuler.backends.source import assemble, declarations
from gpueuler.backends.structs import STRUCTS
from gpueuler.shipped import KERNELS
from gpueuler.time_loop import TimeLoop

KINDS = {float: "double", int: "Index", bool: "Index", np.ndarray: "array"}


def test_each_kernel_has_a_twin_with_its_arguments():
    twins = {}

    class Noting:
        dtype = None
        array_argument = struct_argument = staticmethod(lambda _: None)

        def launcher(self, kernel, reference):
            twins[kernel.name] = inspect.signature(reference).parameters

    assert vars(Kernels(Noting())).keys() - {"are_wrapped"} == declarations().keys() == twins.keys()
    for name, kernel in declarations().items():
        kinds = {
            key: KINDS.get(p.annotation) or p.annotation.__name__ for key, p in twins[name].items()
        }
        declared = {
            key: {"table": "array", "floats": "array"}.get(kind, kind)
            for key, kind in kernel.parameters.items()
        }
        assert kinds == declared and kernel.shape in BLOCKS
        assert all(p.kind == p.KEYWORD_ONLY for p in twins[name].values())


@pytest.mark.parametrize("name", STRUCTS)
def test_a_struct_has_the_members_of_its_source(name):
    body = re.search(rf"struct {name} {{(.*?)}};", assemble("cuda"), re.S)[1]
    types = {"Index": ctypes.c_int64, "double": ctypes.c_double, "Number": ctypes.c_int64}
    members = [
        (member, types[kind])
        for kind, member in re.findall(r"^\s*(?:const )?(\w+) \*?(\w+);", body, re.M)
    ]
    assert members == list(STRUCTS[name]._fields_)


@pytest.mark.parametrize("name", ["numpy", "cpu", "cuda"])
def test_a_wrong_argument_fails_before_anything_runs(name, double):
    flow = TimeLoop.start(lopsided("heun"), name).flow
    change_form, result = flow.backend.kernels.change_form, flow.backend.zeros(flow.state.shape)
    right = {"grid": flow.grid, "gas": flow.gas, "state": flow.state, "conserved": True}
    for wrong, complaint in [
        (right | {"gas": flow.grid}, "argument gas"),
        (right | {"state": 1.0}, "argument state"),
        (right | {"state": flow.state[:, ::2]}, "argument state"),
        (right | {"conserved": 0.5}, "argument conserved"),
        (right | {"dt": 0.5}, "unexpected keyword argument 'dt'"),
        ({"grid": flow.grid}, "'gas', 'state', and 'conserved'"),
    ]:
        with pytest.raises(TypeError, match=complaint):
            change_form(**wrong, result=result)
    with pytest.raises(TypeError, match="positional"):
        change_form(*right.values(), result)
    assert not flow.backend.download(result).any()


PROBE = """
KERNEL(march, grid)
note_rows(Grid grid, Table offsets, Number *result) {
  march<1, Total, 0>(grid, nullptr, [=](auto &strip) LAMBDA {
    for (Index j = strip.bottom; j < strip.top; ++j)
      strip.finish(j, [&](Lane lane, const Cell &cell) LAMBDA {
        cell.store(result, offsets[0] + (cell.row + 100 * strip.cell(lane, j).row));
      });
  });
}
"""


def test_a_march_knows_its_row_and_a_band_leaves_a_table_whole(backend, monkeypatch):
    file, text = "compressible/fused_sweeps.cu", source._text  # noqa: SLF001
    monkeypatch.setattr(source, "_text", lambda name: PROBE if name == file else text(name))
    flow = TimeLoop.start(lopsided("heun", cells=(5, 12)), backend).flow
    declared = source.declarations.__wrapped__()["note_rows"]
    monkeypatch.setitem(declarations(), "note_rows", declared)
    monkeypatch.setattr(cpu, "declarations", lambda: {"note_rows": declared})
    forget_the_compiler(monkeypatch)

    def note_rows(): ...

    kernel = binding.bind(flow.backend, note_rows)
    offsets = flow.backend.holding(np.arange(flow.grid.plane).reshape(flow.mesh.shape) + 0.5)
    rows = np.arange(12)
    kernel(grid=flow.grid, offsets=offsets, result=flow.scratch)
    assert (
        flow.get_rows(flow.scratch, slice(0, 12), 5)[:, 4].tolist() == (101 * rows + 0.5).tolist()
    )
    # While halos travel it runs in bands. This table has the very shape of a plane.
    flow.halos._finish = lambda: None  # noqa: SLF001
    in_bands = flow.halos._overlapping("note_rows", kernel)  # noqa: SLF001
    in_bands(grid=flow.grid, offsets=offsets, result=flow.scratch)
    within = np.r_[0:3, 0:6, 0:3]
    assert (
        flow.get_rows(flow.scratch, slice(0, 12), 5)[:, 0].tolist() == (101 * within + 0.5).tolist()
    )


def test_only_one_file_on_each_side_knows_the_gas_law_or_the_spacing():
    def naming(pattern, folder, suffixes):
        paths = (path for path in folder.rglob("*") if path.suffix in suffixes)
        code = ((p, re.sub(r'(?s)""".*?"""|(?://|#)[^\n]*', "", p.read_text())) for p in paths)
        return {p.name for p, text in code if "paper" not in p.parts and re.search(pattern, text)}

    assert naming(r"gas\.(per_)?gamma", KERNELS, (".cu", ".cuh")) == {"gas.cuh"}
    # The uniform matrix is the paper's.
    assert naming(r"grid\.per_d", KERNELS, (".cu", ".cuh")) == {"metric.cuh", "uniform_matrix.cu"}
    for folder in ("boundaries", "flow", "methods", "physics", "pressure"):
        found = naming(
            r"(?<!case\.)gas\.(per_)?gamma", Path(gpueuler.__file__).with_name(folder), (".py",)
        )
        assert found <= {"gas.py"}
