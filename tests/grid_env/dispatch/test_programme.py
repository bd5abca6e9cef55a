"""The builder of linear programmes, beside a user's own HiGHS models."""

import math

import highspy
import pytest

from grid_env.dispatch.programme import Programme, SolverError


def cheapest_of_two(factor=1.0):
    programme = Programme()
    variables, row = programme.variables((2,), 0, 1, [1, 2]), programme.rows((1,), 1, 1)
    programme.add(row, variables, factor)
    return programme, variables, row


@pytest.mark.parametrize("bound", [math.nan, 1e25])
@pytest.mark.parametrize("of_rows", [False, True])
@pytest.mark.parametrize("solved_before", [False, True])
def test_a_refused_bound_never_gives_an_earlier_answer(bound, of_rows, solved_before):
    programme, variables, row = cheapest_of_two()
    if solved_before:
        programme.solve()
    if of_rows:
        programme.bound_rows(row, bound, bound)
    else:
        programme.bound_variables(variables, bound, bound)
    for _ in range(2):
        with pytest.raises(SolverError):
            programme.solve()
    programme.bound_rows(row, 1.5, 1.5)
    programme.bound_variables(variables, 0, 1)
    assert programme.solve().values.tolist() == [1, 0.5]


@pytest.mark.parametrize("factor", [math.nan, math.inf])
def test_a_factor_that_is_no_number_is_refused(factor):
    with pytest.raises(SolverError):
        cheapest_of_two([1.0, factor])[0].solve()


def test_a_users_model_keeps_its_own_threads_before_ours_and_after():
    for threads in (3, 2):
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", threads)
        own.minimize(own.addVariable(0, 1))
        assert own.getModelStatus() == highspy.HighsModelStatus.kOptimal
        assert cheapest_of_two()[0].solve().values.tolist() == [1, 0]
