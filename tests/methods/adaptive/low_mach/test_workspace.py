"""The fields of a low-Mach step share memory only where that changes no result."""

import itertools

import pytest
from flows import assert_same_fields, stepped
from regression import CASES

from gpueuler.aliasing import aliased, place
from gpueuler.grid.fields import CellField, VectorField
from gpueuler.methods.adaptive.low_mach.workspace import ALWAYS, Workspace
from gpueuler.storage import FieldOwner


class Example(FieldOwner):
    early: VectorField = aliased({1, 2})
    middle: CellField = aliased({2, 3})
    late: CellField = aliased({3, 4})
    in_place: CellField = aliased({2, 3}, overwrites=("early", 1))
    kept: CellField = aliased({9}, restart=True)


def test_the_allocator_reuses_memory_that_is_no_longer_live():
    starts = place(Example.field_specs(), borrowed=[])
    assert starts == {"early": 0, "in_place": 1, "middle": 2, "late": 0, "kept": 0}


def test_a_field_never_straddles_a_borrowed_block_and_restart_fields_stay_out_of_them():
    starts = place(Example.field_specs(), borrowed=[1, 2])
    assert starts == {"early": 1, "in_place": 2, "middle": 0, "late": 1, "kept": 3}


def test_only_a_field_that_overwrites_another_shares_a_phase_with_it():
    starts = Workspace.placement()
    components = [(spec, n) for spec in Workspace.specs() for n in range(spec.size)]
    for (a, m), (b, n) in itertools.combinations(components, 2):
        if starts[a.name] + m == starts[b.name] + n and a.phases(m) & b.phases(n):
            assert (b.overwrites or [""])[0] == a.name or (a.overwrites or [""])[0] == b.name


@pytest.mark.parametrize(
    "name", ["low-mach", "low-mach-inflow", "heavy", "slow-terms", "slow-reacting", "slow-bodies"]
)
def test_a_step_without_aliasing_gives_the_same_bits(name, monkeypatch):
    shared, own_count = stepped(CASES[name](), "cpu", 5).fields(), Workspace.own_count()
    for spec in Workspace.specs():
        monkeypatch.setattr(spec, "live", [ALWAYS])
        monkeypatch.setattr(spec, "overwrites", None)
    monkeypatch.setattr(Workspace, "placement", Workspace.placement.__wrapped__.__get__(Workspace))
    assert Workspace.own_count() > 2 * own_count
    assert_same_fields(stepped(CASES[name](), "cpu", 5).fields(), shared, 0)
