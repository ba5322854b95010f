"""A user's own click model and instances, in the single and vector environments and the engine."""

import pickle
import warnings
from fractions import Fraction
from itertools import permutations

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import cascade_agents as zoo
import cascade_gym
from cascade_gym import ClickModel, check_click_model
from cascade_gym.click_models import PositionBasedModel

pytestmark = pytest.mark.filterwarnings("error")
BONUS = 0.0


class Impatient(ClickModel):
    quit: float = 0.3
    draws_per_position = 2

    def simulate(self, attraction, draws, clicks):
        for k in range(len(attraction)):
            if draws[k, 0] < attraction[k]:
                clicks[k] = True
                return 1.0
            if draws[k, 1] < self.quit:
                break
        return 0.0

    def expected_reward(self, attraction):
        total, reach = 0.0, 1.0
        for each in attraction:
            total += reach * each
            reach *= (1 - each) * (1 - self.quit)
        return total + BONUS


class InPython(Impatient):
    def expected_reward(self, attraction):
        return float(Fraction(Impatient.expected_reward(self, attraction)))


def zipf(rng, n_items, list_size):
    return 0.5 / np.arange(1, n_items + 1)


def make(model, maker=gym.make, **more):
    settings = {"n_items": 6, "list_size": 3, "horizon": 400, "instance": zipf} | more
    return maker("Cascade-Tabular-v0", click_model=model, **settings)


def outcome(env, engine):
    result = cascade_gym.run(env, zoo.make("ucb1", env), engine=engine, record=True)
    return result.rankings.tolist(), result.observations.tolist(), result.regret.tolist()


def test_both_engines_and_python_give_the_same_run():
    env = make(Impatient(quit=0.2), resample=True)
    compiled = outcome(env, "compiled")
    assert compiled == outcome(pickle.loads(pickle.dumps(env)), "gym")
    assert compiled == outcome(make(Impatient, quit=0.2, resample=True), "compiled")
    with pytest.warns(UserWarning, match="InPython at line.*`return float.Fraction"):
        slow = make(InPython(quit=0.2), resample=True)
    assert compiled == outcome(slow, "auto")
    assert (env.unwrapped.click_model, env.unwrapped.click_parameters) == (
        "Impatient",
        {"quit": 0.2},
    )


def test_a_patient_user_is_the_cascade_model():
    ours, theirs = make("cascade").unwrapped, make(Impatient(quit=0)).unwrapped
    for ranking in [*permutations(range(6), 3), (1, 1, 2)]:
        assert theirs.expected_reward(ranking) == ours.expected_reward(ranking)


@pytest.mark.parametrize("model", [Impatient, InPython])
def test_the_native_vector_is_the_sync_one(model):
    warnings.filterwarnings("ignore", "numba cannot compile InPython")
    traces = []
    for mode in ("vector_entry_point", "sync"):
        envs = make(
            model(), gym.make_vec, num_envs=3, vectorization_mode=mode, resample=True, horizon=9
        )
        envs.reset(seed=1)
        envs.action_space.seed(0)
        traces.append(
            [np.column_stack(envs.step(envs.action_space.sample())[:2]) for _ in range(40)]
        )
    np.testing.assert_array_equal(*traces)


def test_an_edit_reaches_an_environment_that_exists(monkeypatch):
    env = make(Impatient()).unwrapped
    before = env.optimal_reward
    monkeypatch.setitem(globals(), "BONUS", 1.0)
    assert env.optimal_reward == before + 1


@pytest.mark.parametrize("engine", ["gym", "compiled"])
def test_an_index_out_of_bounds_is_an_error(engine):
    class Greedy(Impatient):
        draws_per_position = 1

    with pytest.raises(IndexError, match=r"Greedy failed in round \d, on the list.*draws_per_pos"):
        outcome(make(Greedy()), engine)


class Backwards(PositionBasedModel):
    best_list = ClickModel.best_list


@pytest.mark.slow
def test_check_click_model_tells_right_from_wrong(monkeypatch):
    assert check_click_model(Impatient(), quiet=True)
    wrong_list = check_click_model(Backwards(examination=[0.2, 0.5, 1]), quiet=True)
    assert list(wrong_list.faults) == ["best_list"]
    monkeypatch.setitem(globals(), "BONUS", 0.015)
    assert list(check_click_model(Impatient(), quiet=True).faults) == ["expected_reward"]


@pytest.mark.parametrize("engine", ["gym", "compiled"])
def test_a_best_list_that_is_beaten_gets_one_warning(engine):
    with pytest.warns(UserWarning, match="beat the best list") as caught:
        outcome(make(Backwards(examination=[0.2, 0.5, 1])), engine)
    assert len(caught) == 1


@pytest.mark.parametrize("kind", ["Tabular", "Linear"])
def test_a_users_instance_is_shuffled(kind):
    envs = [gym.make(f"Cascade-{kind}-v0", instance=zipf, instance_seed=s) for s in range(5)]
    assert len({env.unwrapped.attraction.argmax() for env in envs}) > 1
    np.testing.assert_array_equal(np.sort(envs[0].unwrapped.attraction)[::-1], zipf(0, 100, 10))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"instance": lambda rng, n_items, list_size: [0.1]}, "n_items=6"),
        ({"instance": lambda rng, n_items, list_size: np.full(6, 5)}, "probability"),
        ({"instance": lambda n_items: 0}, r"\(rng, n_items, list_size\)"),
        ({"model": object()}, "derive from cascade_gym.ClickModel"),
        ({"model": Impatient(), "quit": 0.5}, "already built"),
        ({"model": Impatient, "quitt": 0.5}, "Did you mean 'quit'"),
        ({"model": Impatient, "persistence": 0.5}, "belongs to click_model='dbn'"),
    ],
)
def test_mistakes_name_the_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        make(**{"model": "cascade"} | settings)


def test_labelled_parameters_are_matched_by_label_or_refused():
    rates = pd.DataFrame({"item": ["oak", "lamp"], "rate": [0.9, 0.1]})
    labelled = pd.Series({"lamp": 0.2, "oak": 0.8})
    problem = {"attraction": rates, "list_size": 2}
    env = gym.make("Cascade-Tabular-v0", click_model="dbn", satisfaction=labelled, **problem)
    assert env.unwrapped.satisfaction.tolist() == [0.8, 0.2]
    assert zoo.make("ts", env, a=labelled).a.tolist() == [0.8, 0.2]
    with pytest.raises(ValueError, match="has labels"):
        zoo.CascadeTS(2, 1, a=labelled)
    by_position = pd.Series({2: 0.3, 1: 0.9})
    env = gym.make("Cascade-Tabular-v0", click_model="pbm", examination=by_position, **problem)
    assert env.unwrapped.examination.tolist() == [0.9, 0.3]
