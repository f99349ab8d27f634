"""Python takes each kernel's interface from its heading, and a wrong argument launches nothing."""

import inspect
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import write_stubs
from flows import lopsided
from processes import forget_the_compiler

import gpueuler
from gpueuler import kernel_headers, kernel_types
from gpueuler.backends import open_backend, source
from gpueuler.backends.compiler import find_compiler
from gpueuler.backends.cuda_blocks import OTHER_SHAPES, TILES
from gpueuler.backends.halos import Halos
from gpueuler.backends.numpy_backend import reference_kernels
from gpueuler.case.meshing import mesh_of
from gpueuler.grid.layout import cells_of
from gpueuler.grid.metric import Measures
from gpueuler.kernel_headers import declarations, kernel_files
from gpueuler.physics.balance import BackgroundRows
from gpueuler.physics.gas import make_gas
from gpueuler.shipped import KERNELS

MESH = mesh_of(lopsided("heun", cells=(5, 12)))


@pytest.mark.parametrize("path", write_stubs.STUBS, ids=lambda path: path.name)
def test_the_stubs_are_current(path):
    assert path.read_text() == write_stubs.STUBS[path](), "run tools/write_stubs.py"


def test_a_reference_kernel_names_only_parameters_of_the_heading():
    for name, function in reference_kernels().items():
        assert inspect.signature(function).parameters.keys() <= {
            *declarations()[name].parameters,
            "args",
        }
    assert {kernel.shape for kernel in declarations().values()} <= {*TILES, *OTHER_SHAPES}


def test_python_and_the_compiler_agree_on_every_struct_and_enum():
    stub, checks = write_stubs.types_stub(), []
    for name in re.findall(r"class (\w+)\(ctypes", stub):
        struct = getattr(kernel_types, name)
        checks += [
            f"offsetof({name}, {m}) == {getattr(struct, m).offset}" for m, _ in struct._fields_
        ]
        checks.append(f"sizeof({name}) == {8 * len(struct._fields_)}")
    enums = re.findall(r"^enum \w+ {.*?};", kernel_headers.cuda_source(), re.M | re.S)
    text = '#include <cstddef>\n#include "layout.cuh"\n'
    for definition in enums:
        name = definition.split()[1]
        text += f"namespace of_{name} {{ {definition} }}\n"
        checks += [f"of_{name}::{m.name} == {m.value}" for m in getattr(kernel_types, name)]
    text += "".join(f"static_assert({check});\n" for check in checks)
    assert len(checks) > 150 and compiles(text)


def compiles(text):
    flags = (KERNELS / "compile_flags.txt").read_text().split()
    command = [*find_compiler(), *flags, "-fsyntax-only", "-"]
    return subprocess.run(command, input=text, text=True, cwd=KERNELS).returncode == 0


@pytest.mark.slow
def test_a_kernel_file_compiles_from_its_own_includes_as_in_an_editor():
    for file in kernel_files()[::8]:
        assert compiles(f'#include "{file}"'), file


def test_the_tables_that_python_fills_have_the_rows_that_kernels_read():
    assert [name.upper() for name in Measures._fields] == [*kernel_types.MetricRow.__members__][:-1]
    body = re.search(r"struct BackgroundRow {(.*?)};", kernel_headers.cuda_source(), re.S)[1]
    assert tuple(re.findall(r"(\w+)[,;]", re.sub("//.*", "", body))) == BackgroundRows._fields


@pytest.mark.parametrize("name", ["numpy", "cpu", "cuda"])
def test_a_wrong_argument_fails_before_anything_runs(name, double):
    backend, gas = open_backend(name), make_gas(1.4, 1.0, 1.0)
    state, result = backend.holding(np.ones((4, *MESH.shape))), backend.zeros((4, *MESH.shape))
    right = {"grid": MESH.grid, "gas": gas, "state": state, "conserved": True}
    for wrong, complaint in [
        (right | {"gas": MESH.grid}, "argument gas"),
        (right | {"state": 1.0}, "argument state"),
        (right | {"state": None}, "argument state"),
        (right | {"state": state[:, ::2]}, "argument state"),
        (right | {"conserved": 0.5}, "argument conserved"),
        (right | {"dt": 0.5}, "unexpected keyword argument 'dt'"),
        ({"grid": MESH.grid}, "'gas', 'state', and 'conserved'"),
    ]:
        with pytest.raises(TypeError, match=complaint):
            backend.kernels.change_form(**wrong, result=result)
    with pytest.raises(TypeError, match="positional"):
        backend.kernels.change_form(*right.values(), result)
    with pytest.raises(AttributeError, match="did you mean change_form"):
        backend.kernels.change_from()
    assert not backend.download(result).any()


def test_bound_arguments_are_defaults_for_the_kernels_that_have_them():
    backend = open_backend("cpu")
    ones, result = backend.holding(np.ones(MESH.shape)), backend.zeros(MESH.shape)
    kernels = backend.kernels.bind(grid=MESH.grid, gas=None, factor=2.0).bind(x=ones, y=ones)
    for more, expected in (({}, 3), ({"factor": 5.0}, 6)):
        kernels.add_scaled(result=result, **more)
        assert (cells_of(MESH.grid, result) == expected).all()
    with pytest.raises(TypeError, match="'grid'"):
        backend.kernels.add_scaled(x=ones, y=ones, factor=1.0, result=result)


PROBE = """
#include "march.cuh"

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
    text_of = kernel_headers.text_of
    for module in (kernel_headers, source):
        monkeypatch.setattr(
            module, "text_of", lambda *name: PROBE if name[0] == "probe.cu" else text_of(*name)
        )
    monkeypatch.setitem(declarations(), "note_rows", kernel_headers.declarations_in("probe.cu")[0])
    forget_the_compiler(monkeypatch)
    opened = open_backend(backend)
    offsets = opened.holding(np.arange(MESH.grid.field_size).reshape(MESH.shape) + 0.5)
    result = opened.zeros(MESH.shape)

    def rows_noted_by(kernel):
        kernel(grid=MESH.grid, offsets=offsets, result=result)
        return ((cells_of(MESH.grid, opened.download(result))[:, 4] - 0.5) / 101).tolist()

    assert rows_noted_by(opened.kernels.note_rows) == list(range(12))
    # While halos travel it runs in bands. This table has the very shape of a field.
    halos = Halos(opened)
    halos._finish = lambda: None  # noqa: SLF001
    in_bands = halos._overlapping("note_rows", opened.kernels.note_rows)  # noqa: SLF001
    assert rows_noted_by(in_bands) == np.r_[0:3, 0:6, 0:3].tolist()


def test_only_one_file_on_each_side_knows_the_gas_law_or_the_spacing():
    def naming(pattern, folder, suffixes):
        paths = (path for path in folder.rglob("*") if path.suffix in suffixes)
        code = ((p, re.sub(r'(?s)""".*?"""|(?://|#)[^\n]*', "", p.read_text())) for p in paths)
        return {p.name for p, text in code if "paper" not in p.parts and re.search(pattern, text)}

    assert naming(r"gas\.(per_)?gamma", KERNELS, (".cu", ".cuh")) == {"gas.cuh", "mixture.cuh"}
    # The uniform matrix is the paper's.
    assert naming(r"grid\.per_d", KERNELS, (".cu", ".cuh")) == {"metric.cuh", "uniform_matrix.cu"}
    for folder in ("boundaries", "flow", "methods", "physics", "pressure"):
        found = naming(
            r"(?<!case\.)gas\.(per_)?gamma", Path(gpueuler.__file__).with_name(folder), (".py",)
        )
        assert found <= {"gas.py"}
