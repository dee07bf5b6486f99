"""The dimod sampler, against dimod's own tests and its exact solvers."""

import itertools
import math
import unittest

import numpy as np
import pytest

import pyomo_mlpoly

dimod = pytest.importorskip("dimod")
testing = pytest.importorskip("dimod.testing")


@testing.load_sampler_bqm_tests(pyomo_mlpoly.Sampler)
class TestAsDimodDoes(unittest.TestCase):
    def test_the_interface(self):
        testing.assert_sampler_api(pyomo_mlpoly.Sampler())


def energies(sampleset):
    return sorted(sampleset.record.energy.tolist())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_lowest_energies_of_a_quadratic_model_are_those_of_enumeration(vartype):
    bqm = dimod.generators.gnp_random_bqm(list("abcdefghi"), 0.6, vartype, random_state=1)
    found = pyomo_mlpoly.Sampler().sample(bqm, solutions=4)
    assert found.record.energy.tolist() == pytest.approx(energies(dimod.ExactSolver().sample(bqm))[:4])
    assert (found.info["status"], found.info["bound"]) == ("optimal", pytest.approx(found.first.energy))


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_so_are_those_of_a_polynomial(vartype):
    rng = np.random.default_rng(2)
    terms = (term for size in range(5) for term in itertools.combinations(["a", 1, (2, 3), "d", "e"], size))
    polynomial = dimod.BinaryPolynomial({term: rng.normal() for term in terms}, vartype)
    found = pyomo_mlpoly.Sampler().sample_poly(polynomial, solutions=4)
    assert energies(found) == pytest.approx(energies(dimod.ExactPolySolver().sample_poly(polynomial))[:4])
    assert found.info["bound"] == pytest.approx(found.first.energy)


def test_the_callback_reads_spins_by_their_labels_and_a_cutoff_may_leave_no_sample():
    seen, sampler = [], pyomo_mlpoly.Sampler()
    sampler.sample_ising({"a": 1}, {("a", "b"): 1}, callback=lambda p: seen.append(list(map(p.value, "ab"))))
    assert seen[-1] == [-1, 1]
    assert not len(sampler.sample_ising({"a": 1}, {}, cutoff=-1))


def test_bad_input_is_named_and_another_samplers_keyword_is_ignored():
    sampler = pyomo_mlpoly.Sampler()
    with pytest.raises(pyomo_mlpoly.MlpolyError, match="NaN"):
        sampler.sample_qubo({(0, 1): math.nan})
    with pytest.raises(pyomo_mlpoly.MlpolyError, match="sample_qubo"):
        sampler.sample({(0, 1): 1})
    with pytest.warns(pyomo_mlpoly.MlpolyWarning, match="num_reads"):
        assert sampler.sample_qubo({(0, 1): -1}, num_reads=100).first.energy == -1


@pytest.mark.parametrize("seed", range(3))
def test_the_method_for_dense_matrices_finds_the_optimum_and_a_bound_near_it(seed):
    matrix = np.random.default_rng(seed).normal(size=(15, 15))
    bqm = dimod.BinaryQuadraticModel(matrix, "SPIN")
    found, least = pyomo_mlpoly.Sampler().sample(bqm, method="_dense"), dimod.ExactSolver().sample(bqm).first
    assert found.first.energy == pytest.approx(least.energy)
    assert 1.4 * least.energy < found.info["bound"] <= least.energy + 1e-9
