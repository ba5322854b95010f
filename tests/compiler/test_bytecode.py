"""Code whose bytecode differs between versions of Python means the same in all of them."""

import pytest

from cascade_agents import CompiledAgent

pytestmark = pytest.mark.filterwarnings("error")


def in_both_branches(n):
    if n > 1:  # noqa: SIM108
        values = [i for i in range(n) if i != 1]
    else:
        values = [2 * i for i in range(4)]
    return sum(values)


def after_a_loop_that_may_not_run(n):
    total = 0
    for i in range(n):
        total += i
    return total + sum([i * i for i in range(4)])


def with_several_clauses(n):
    return sum([i * j if j else -1 for i in range(n + 3) if i % 2 for j in range(i) if j != 1])


def nested_with_one_name(n):
    return sum([sum([i for i in range(i) if i]) + 10 * i for i in range(n + 3)])


def shadowing_a_float(n):
    i = 0.5
    return sum([i + 1 for i in range(n)]) + i


def shadowing_the_argument(n):
    before, squares = n, [n * n for n in range(n + 2)]
    return 100 * before + 10 * n + sum(squares)


def shadowing_the_variable_of_a_loop(n):
    total = 0
    for k in range(3):
        total += sum([k for k in range(n + 2) if k]) * k
    return total


def shadowing_its_own_target(n):
    x = [2 * x for x in range(n + 1)]
    return sum(x)


def shadowing_what_a_closure_reads(n):
    i = 10

    def shifted(x):
        return x + i

    return sum([shifted(i) for i in range(n + 1)])


def in_an_inner_function(n):
    def total(m):
        return sum([i for i in range(m) if i] if m else [i + 1 for i in range(3)])

    return total(n)


def reads_it_afterwards(n):
    if n:
        i = 7
    total = sum([i + 1 for i in range(3)])
    return total + i


def rotates_variables(n):
    a, b, c = n, 5, 7
    for _ in range(2):
        a, b, c = b, c, a + b
    return 100 * a + 10 * b + c


def negates_twice(n):
    return 10 * (not not n) + (n and 5) + (n or 7)  # noqa: SIM208


def catches_around_a_comprehension(n):
    try:
        return sum([6 // i for i in range(n, 4) if i != 2])
    except ZeroDivisionError:
        return -1


def sums_a_generator(n):
    return sum(i for i in range(n))


class Calling(CompiledAgent):
    def prepare(self):
        self.n, self.result = 0, 0.0

    def act(self):
        return (0,)

    def update(self, ranking, observation):
        self.result = self.function(self.n)


def agent_of(function):
    return type("Mine", (Calling,), {"function": staticmethod(function)})(2, 1)


def result_of(agent, n):
    agent.n = n
    agent.update([0], [1])
    return agent.result


@pytest.mark.parametrize(
    "function",
    [
        in_both_branches,
        after_a_loop_that_may_not_run,
        negates_twice,
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (
                with_several_clauses,
                nested_with_one_name,
                shadowing_a_float,
                shadowing_the_argument,
                shadowing_the_variable_of_a_loop,
                shadowing_its_own_target,
                shadowing_what_a_closure_reads,
                in_an_inner_function,
                rotates_variables,
            )
        ),
    ],
)
def test_it_compiles_and_gives_pythons_result(function):
    agent = agent_of(function)  # which would warn if it ran in Python
    assert [result_of(agent, n) for n in (0, 1, 3)] == [function(n) for n in (0, 1, 3)]


def test_a_comprehension_does_not_set_the_outer_variable():
    agent = agent_of(reads_it_afterwards)
    assert result_of(agent, 1) == 6 + 7
    with pytest.raises(UnboundLocalError, match=r"`return total \+ i`"):
        result_of(agent, 0)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (catches_around_a_comprehension, "would not catch the same errors"),
        (sums_a_generator, "no generator expressions"),
    ],
)
def test_what_does_not_compile_is_named_once(function, cause):
    with pytest.warns(UserWarning, match=cause) as caught:
        agent = agent_of(function)
    assert len(caught) == 1
    assert [result_of(agent, n) for n in (0, 3)] == [function(0), function(3)]


def test_super_is_named():
    class Derived(Calling):
        def update(self, ranking, observation):
            super().update(ranking, observation)

    with pytest.warns(UserWarning, match=r"`super\(\).update.*cannot use super.*Name the class"):
        Derived(2, 1)
