"""What every transformation promises."""

import gc
import math
import pickle
import pickletools
import warnings

import pyomo.environ as pyo
import pytest
from pyomo.core import ConstraintList
from pyomo.core.base.constraint import ConstraintData
from pyomo.gdp import Disjunct, Disjunction

from pyomo_mlpoly import MlpolyError, MlpolyWarning, products, report
from tests.modeling.support import (
    binaries,
    every_own_solver,
    every_transformation,
    lp_bound,
    maximise,
    optimum,
    rows_of,
    snapshot,
    transform,
)


def example():
    """Example 1 of the paper, whose optimum is 1, with a row that does not bind."""
    m = binaries("abcd")
    m.o = pyo.Objective(expr=-m.a * m.b * m.c + m.b * m.c * m.d + m.a * m.c * m.d, sense=pyo.maximize)
    m.row = pyo.Constraint(expr=m.d * m.c * m.b + m.a <= 2)
    return m


def names_of(model):
    return sorted("".join(map(str, factors)) for factors in products(model).values())


@every_transformation
def test_components_keep_their_identity_and_all_that_is_new_is_in_one_block(how):
    m = example()
    objective, row, before = m.o, m.row, set(m.component_map())
    transform(m, how)
    assert (m.o, m.row) == (objective, row)
    assert set(m.component_map()) - before == {"mlpoly"}
    m.o.sense = pyo.minimize
    assert optimum(m) == pytest.approx(-1)


@every_transformation
def test_no_row_depends_on_the_users_rows(how):
    m = example()
    m.never = pyo.Constraint(expr=m.a + m.c <= 0)
    transform(m, how)
    m.never.deactivate()
    assert optimum(m) == pytest.approx(1)


def test_a_product_has_one_variable_however_it_is_written():
    m = binaries("abc")
    m.o = pyo.Objective(expr=m.a * m.b * m.c + 2 * (m.c * m.a) * m.b**2)
    m.block = pyo.Block()
    m.block.row = pyo.Constraint(expr=(m.b * m.c * m.a) ** 3 / 2 <= m.a * m.a)
    transform(m, "standard")
    assert names_of(m) == ["abc"]


@every_transformation
def test_a_second_call_lifts_only_what_is_new(how):
    m = example()
    transform(m, how)
    before, old = snapshot(m), names_of(m)
    transform(m, how)
    assert snapshot(m) == before
    m.more = pyo.Constraint(expr=m.c * m.b * m.d + m.a * m.c * m.d + m.a * m.b * m.c * m.d <= 0)
    transform(m, how)
    assert len(set(names_of(m))) == len(names_of(m))
    assert {"abcd", *old} <= set(names_of(m))
    assert len(set(rows_of(m))) == len(rows_of(m))
    assert optimum(m) == pytest.approx(0)


def test_a_stronger_transformation_tightens_a_weaker_one():
    m = example()
    transform(m, "standard")
    assert lp_bound(m) == pytest.approx(4 / 3)
    transform(m, "root")
    assert lp_bound(m) == pytest.approx(1)


def test_a_block_of_a_transformed_model_gets_its_own_rows():
    m = binaries("abc")
    m.block = pyo.Block()
    m.block.o = pyo.Objective(expr=m.a * m.b * m.c - 0.5 * m.a, sense=pyo.maximize)
    transform(m)
    assert optimum(m.block, "mlpoly.highs") == pytest.approx(0.5)
    transform(m.block)
    assert names_of(m) == ["abc"]
    assert optimum(m.block) == pytest.approx(0.5)


def test_each_block_among_the_targets_can_be_solved_alone():
    m = binaries("ab")
    m.part = pyo.Block(range(2))
    for i, block in m.part.items():
        block.o = pyo.Objective(expr=(i + 2) * m.a * m.b - m.a, sense=pyo.maximize)
    m.other = pyo.Constraint(expr=m.a * m.b <= 1)
    transform(m, targets=m.part)
    assert names_of(m) == ["ab"]
    assert m.other.body.polynomial_degree() == 2
    assert [optimum(block) for block in m.part.values()] == pytest.approx([1, 2])


def test_a_block_is_solved_while_the_others_have_no_values():
    m = binaries("abcd")
    m.block = pyo.Block()
    m.block.o = maximise(m.a * m.b)
    m.other = pyo.Constraint(expr=m.c * m.d <= 0)
    transform(m)
    assert optimum(m.block, "mlpoly") == 1
    assert [variable.value for variable in (m.c, *products(m))] == [None, 1, None]


def test_a_block_relies_on_its_own_data_only():
    m = pyo.ConcreteModel()
    m.part = pyo.Block(range(2))
    for block in m.part.values():
        block.x = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 1))
        block.o = maximise(sum(block.x.values()) ** 2)
    transform(m, targets=m.part)
    m.part[0].x[0].setub(5)
    assert optimum(m.part[1], "mlpoly") == 4


def test_a_constraint_that_a_block_only_refers_to_gets_rows_outside_it():
    m = binaries("ab")
    m.o = maximise(m.a + m.b)
    m.row = pyo.Constraint(expr=m.a * m.b <= 0)
    m.view = pyo.Block()
    m.view.row = pyo.Reference(m.row)
    transform(m.view)
    transform(m)
    m.view.deactivate()
    assert optimum(m) == pytest.approx(1)


def test_rows_that_were_switched_off_are_written_again():
    m = example()
    transform(m)
    m.mlpoly.rows.deactivate()
    transform(m)
    assert optimum(m) == pytest.approx(1)


def test_a_deactivated_block_is_refused():
    m = example()
    m.deactivate()
    for call in (transform, pyo.SolverFactory("mlpoly").solve):
        with pytest.raises(MlpolyError, match="is deactivated"):
            call(m)


def test_a_model_clones_after_rewritten_components_were_deleted():
    m = example()
    m.p = pyo.Param(range(2), initialize=1, mutable=True)
    m.more = pyo.Constraint(range(2), rule=lambda m, i: m.p[i] * m.a * m.b <= 0)
    transform(m, "standard")
    m.del_component("more")
    m.del_component("p")
    gc.collect()
    assert names_of(m.clone()) == ["ab", "abc", "acd", "bcd"]


def test_a_solver_refuses_the_variables_of_a_deleted_block():
    m = example()
    transform(m)
    m.del_component("mlpoly")
    gc.collect()
    with pytest.raises(MlpolyError, match=r"objective 'o'.*deleted"):
        optimum(m, "mlpoly")


def test_reverse_leaves_a_component_that_equals_a_rewritten_one():
    m = binaries("ab")
    m.E = pyo.Expression(expr=m.a + m.b)
    m.o = pyo.Objective(expr=m.E + m.a * m.b - m.b * m.a)
    m.twin = pyo.Expression(expr=m.E)
    before = snapshot(m)
    transform(m, reverse=transform(m))
    assert snapshot(m) == before


def test_rows_for_a_disjunct_target_hold_outside_it():
    m = binaries("ab")
    m.o = pyo.Objective(expr=m.a + m.b, sense=pyo.maximize)
    m.d = Disjunct(range(2))
    m.d[0].row = pyo.Constraint(expr=m.a * m.b == 0)
    m.d[1].row = pyo.Constraint(expr=m.a + m.b <= 0)
    m.either = Disjunction(expr=list(m.d.values()))
    transform(m, targets=[m.either])
    assert m.mlpoly.parent_block() is m
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert optimum(m) == pytest.approx(1)


def test_what_is_deactivated_is_left_for_a_later_call():
    m = example()
    m.later = pyo.Constraint(expr=m.c * m.d <= 0)
    m.later.deactivate()
    transform(m, "standard")
    assert "cd" not in names_of(m)
    m.later.activate()
    assert optimum(m, "mlpoly") == pytest.approx(0)
    transform(m, "standard")
    assert optimum(m) == pytest.approx(0)


@every_transformation
def test_create_using_leaves_the_original(how):
    m = example()
    before = snapshot(m)
    copy = pyo.TransformationFactory("mlpoly.standard").create_using(m, targets=iter([m.o]))
    assert snapshot(m) == before
    assert (copy.o.expr.polynomial_degree(), copy.row.body.polynomial_degree()) == (1, 3)
    transform(copy, how)
    assert optimum(copy) == pytest.approx(1)


@every_transformation
def test_the_same_input_gives_the_same_rows(how):
    first, second = example(), example()
    transform(first, how)
    transform(second, how)
    assert rows_of(first) == rows_of(second)


def test_auxiliary_variables_start_at_their_products():
    m = binaries("abc")
    m.f = pyo.Var(bounds=(-3, 7), initialize=2.5)
    m.o = pyo.Objective(expr=m.a * m.b * m.f + m.a * m.c + math.prod(1 - 0.5 * x for x in [m.a, m.b] * 9))
    m.a.value, m.b.value = 1, 1
    transform(m, "standard")
    starts = {"".join(map(str, factors)): variable.value for variable, factors in products(m).items()}
    assert starts == {"ab": 1, "ac": None, "abf": 2.5}


@pytest.mark.parametrize("failing_call", [1, 2])
def test_an_interrupt_while_writing_leaves_the_model_as_it_was(monkeypatch, failing_call):
    m = example()
    m.rows = ConstraintList()
    for x in (m.a, m.b):
        m.rows.add(x * m.d <= 1)
    before, set_value = snapshot(m), ConstraintData.set_value
    victims = [m.rows[failing_call]]

    def interrupted(self, expression):
        if self in victims:
            victims.clear()
            raise KeyboardInterrupt
        set_value(self, expression)

    monkeypatch.setattr(ConstraintData, "set_value", interrupted)
    with pytest.raises(KeyboardInterrupt):
        transform(m)
    assert snapshot(m) == before


def test_a_warning_that_is_an_error_leaves_the_model_as_it_was():
    m = example()
    m.angle = pyo.Var()
    m.curve = pyo.Constraint(expr=pyo.sin(m.a * m.d + m.angle) <= 1)
    before = snapshot(m)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(MlpolyWarning):
            transform(m)
    assert snapshot(m) == before


def test_reverse_keeps_later_edits_and_puts_products_back_into_them():
    m = example()
    m.f = pyo.Var(bounds=(0, 2))
    m.gated = pyo.Constraint(expr=m.a * m.b * m.f <= 2)
    token = transform(m, "standard")
    m.o.expr += 5 * m.d
    m.Total = pyo.Expression(expr=sum(products(m)))
    m.later = pyo.Constraint(expr=m.Total + m.mlpoly.z[0] <= 9)
    transform(m, "standard", reverse=token)
    assert m.component("mlpoly") is None
    assert "mlpoly" not in f"{m.o.expr} {m.Total.expr} {m.later.expr}"
    assert optimum(m, "mlpoly") == pytest.approx(6)


def test_a_token_reverses_only_its_own_call():
    m = example()
    first = transform(m, "standard")
    second = transform(m, "root")
    for model, how, token, words in [
        (m, "standard", first, "'mlpoly_2' builds on 'mlpoly'"),
        (m, "rmc", first, "comes from mlpoly.standard"),
        (m.clone(), "root", second, "another model"),
    ]:
        with pytest.raises(MlpolyError, match=words):
            transform(model, how, reverse=token)
    transform(m, "root", reverse=second)
    with pytest.raises(MlpolyError, match="reversed already"):
        transform(m, "root", reverse=second)


def test_a_linear_named_expression_stays_changeable():
    m = example()
    m.extra = pyo.Expression(expr=0)
    m.o.expr += 2 * m.extra
    transform(m)
    m.extra = 3 * m.a
    assert [optimum(m), optimum(m, "mlpoly")] == pytest.approx([7, 7])


def changed_bound(m):
    m.f.setub(9)


def changed_domain(m):
    m.n.setub(3)


def changed_expression(m):
    m.E = m.a * m.n + 1


def changed_param(m):
    m.p = 3


@every_own_solver
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (changed_bound, r"'f' has grown from \[0, 4\] to \[0, 9\]"),
        (changed_domain, "'n' has stopped being binary"),
        (changed_expression, "Expression 'E' has changed"),
        (changed_param, "the factor .* has grown"),
    ],
)
def test_a_change_that_the_rows_do_not_follow_is_detected(solver, change, words):
    m = binaries("ab")
    m.y = pyo.Var(range(12), domain=pyo.Binary)
    m.f, m.n = pyo.Var(bounds=(0, 4)), pyo.Var(domain=pyo.Integers, bounds=(0, 1))
    m.p = pyo.Param(initialize=0.5, mutable=True)
    m.E = pyo.Expression(expr=m.a * m.b)
    m.o = pyo.Objective(expr=m.E + m.a * m.f + m.n**2 + math.prod(1 - m.p * y for y in m.y.values()))
    transform(m)
    m = m.clone()
    assert optimum(m, solver) == pytest.approx(0.5**12, abs=1e-7)
    change(m)
    with pytest.raises(MlpolyError, match=f"{words}.*Reverse the transformation and apply it again"):
        optimum(m, solver)


@pytest.mark.parametrize("solver", ["highs", "glpk", "mlpoly"])
def test_a_bound_that_is_a_param_is_followed(solver):
    m = binaries("ab")
    m.top = pyo.Param(initialize=7, mutable=True)
    m.f = pyo.Var(bounds=(-3, m.top))
    m.o = pyo.Objective(expr=m.a * m.b * m.f - 2 * m.a - 2 * m.b, sense=pyo.maximize)
    transform(m)
    m.top = 20
    assert optimum(m, solver) == pytest.approx(16)


@every_own_solver
def test_a_fixed_auxiliary_variable_is_respected(solver):
    m = example()
    transform(m, "standard")
    next(z for z, factors in products(m).items() if "d" not in map(str, factors)).fix(1)
    m.row.set_value(m.d <= 0)
    assert optimum(m, solver) == pytest.approx(-1)


@every_transformation
def test_the_model_prints_and_writes(how, tmp_path, capsys):
    m = example()
    transform(m, how)
    m.pprint()
    assert "mlpoly" in capsys.readouterr().out
    for suffix in ("lp", "mps", "nl"):
        m.write(str(tmp_path / f"model.{suffix}"))
        assert (tmp_path / f"model.{suffix}").stat().st_size


def test_a_pickle_holds_format_3_and_none_of_the_private_names():
    m = example()
    transform(m)
    stored = pickle.dumps(m)
    texts = [argument for _, argument, _ in pickletools.genops(stored) if isinstance(argument, str)]
    assert not [text for text in texts if "pyomo_mlpoly" in text]
    loaded = pickle.loads(stored)
    record = loaded.mlpoly._mlpoly
    keys = (
        "binaries columns digits format functions graph implied integers linked n_artificial named needs "
        "notes owners premises relations relaxation rewritten rows spans squares transformation variables w z"
    )
    assert (record["format"], sorted(record)) == (3, keys.split())
    assert sorted(record["graph"]) == ["n_nodes", "nodes", "starts"]
    assert sorted(record["rows"]) == ["columns", "lower", "starts", "upper", "values"]
    assert report(loaded).bound_after == pytest.approx(1)
    record["format"] = 4
    with pytest.raises(MlpolyError, match="newer pyomo-mlpoly"):
        products(loaded)


def test_the_report_gives_sizes_and_both_bounds():
    m = example()
    transform(m, "standard")
    transform(m, "root")
    found = report(m)
    assert found.degrees == {3: 3}
    assert found.rows == len(rows_of(m)) - 1
    assert (found.bound_before, found.bound_after) == pytest.approx((4 / 3, 1))
    assert "3 of degree 3" in str(found)


@pytest.mark.parametrize(
    ("how", "options", "is_hull"),
    [
        ("all", {}, True),
        ("lazy", {}, False),
        ("complete_edge", {}, True),
        ("complete_edge", {"max_degree": 2}, False),
    ],
)
def test_the_report_calls_only_a_whole_relaxation_the_convex_hull(how, options, is_hull):
    m = binaries("abcd")
    m.o = pyo.Objective(expr=m.a * m.b * m.c - m.b * m.c * m.d)
    transform(m, how, **options)
    m.a.fix(0)  # leaves one product, but the rows were written for two
    assert ("convex hull" in str(report(m))) == is_hull


def test_the_report_names_what_is_left_and_gives_no_bound_without_the_whole_objective():
    m = example()
    m.real = pyo.Var()
    m.o.expr += pyo.exp(m.real)
    with pytest.warns(MlpolyWarning):
        transform(m)
    found = report(m)
    assert found.nonlinear == ("objective 'o': exp(real) (it is not a polynomial)",)
    assert found.bound_after is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cutz": "all"}, "no option 'cutz'. Did you mean 'cuts'"),
        ({"cuts": "some"}, "'cuts'.*'root', 'lazy', 'all', not 'some'"),
        ({"time_limit": -1}, "'time_limit'.*not -1"),
        ({"time_limit": math.nan}, "'time_limit'.*not nan"),
        ({"max_terms": 0.5}, "'max_terms'.*not 0.5"),
        ({"targets": "o"}, "'targets'.*not the name 'o'"),
        ({"targets": [3]}, "'targets'"),
        ({"targets": [example().o]}, "'o' is not part of"),
        ({"reverse": "yes"}, "'reverse'.*token"),
    ],
)
def test_a_bad_option_is_named(options, words):
    m = example()
    before = snapshot(m)
    for call in ("apply_to", "create_using"):
        with pytest.raises(MlpolyError, match=words):
            getattr(pyo.TransformationFactory("mlpoly.extended_flower"), call)(m, **options)
    assert snapshot(m) == before
