from dataclasses import replace

import pytest

from pyomo_mlpoly.bench.answers import Answer
from pyomo_mlpoly.bench.records import Record
from pyomo_mlpoly.bench.summary import Summary


def summary(*runs):
    records = {(i, s): Record(i, "", s, "", 9.9, t, answer, check) for i, s, t, answer, check in runs}
    return Summary(["a", "b"], ["one", "two"], 9.9, records)


@pytest.mark.parametrize(
    ("seconds", "answer", "check"),
    [(1, Answer("optimal"), "WRONG"), (10, Answer("optimal"), ""), (11, Answer("time_limit"), "")],
)
def test_a_wrong_or_late_proof_counts_as_the_time_limit(seconds, answer, check):
    table = summary(
        ("a", "one", 0.3, Answer("optimal"), ""), ("b", "one", seconds, answer, check)
    ).solver_table()
    row = dict(zip(*table[:2], strict=True))
    assert (row["proved"], row["shifted"]) == ("1 of 2", "1.90")  # the root of 0.4 * 10, less 0.1


def test_solvers_are_compared_on_the_instances_that_both_take():
    proof = Answer("optimal")
    runs = [("a", "one", 1, proof, ""), ("b", "one", 9, proof, ""), ("a", "two", 3, proof, "")]
    row = summary(*runs, ("b", "two", 0, Answer("unsupported"), "")).solver_table()[2]
    assert (row[1], row[-1]) == ("1 of 1", "3.00x")


def test_answers_that_cannot_both_be_right_are_reported_without_a_known_value():
    claim = ("a", "one", 1, Answer("optimal", False, 5, 5), "")
    assert summary(claim, ("a", "two", 9.9, Answer("time_limit", False, 6, 1), "")).faults() == []
    (fault,) = summary(claim, ("a", "two", 9.9, Answer("time_limit", False, 4, 1), "")).faults()
    assert fault.startswith("CONFLICT: a: one reports optimal, objective 5")


def test_gaps_are_shares_of_the_known_value_or_else_of_the_best_one_found():
    runs = summary(
        ("a", "one", 9.9, Answer("time_limit", True, 99, 110), ""),
        ("a", "two", 9.9, Answer("time_limit", True, 96), ""),
        ("b", "one", 9.9, Answer("time_limit", False, -49, -65), ""),
        ("b", "two", 1.0, Answer("optimal", False, -50, -50), ""),
    )
    table = replace(runs, known={"a": 100}).gap_table()
    assert table[1] == ["a", "100", "99", "110", "96", "-"]
    assert table[-1] == ["mean gap", "", "1.500%", "20.000%", "2.000%", "0.000% on 1"]
    assert summary(("a", "one", 1, Answer("optimal", False, 5, 5), "")).gap_table() == []
