"""What TorchRL, Minari and Gymnasium's own vectors rely on."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from cascade_gym import TabularEnv
from cascade_gym.wrappers import RecordRegret, vector
from small_problems import PROBLEMS, make, make_vec

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_unknown_argument_is_pythons_own_error_too(problem):
    """TorchRL's GymEnv tries frameskip=, and leaves it out on reading these words."""
    for build in (make, lambda problem, **more: make_vec(problem, None, **more)):
        with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
            build(problem, frameskip=1)
        error = pickle.loads(pickle.dumps(caught.value))
        assert isinstance(error, ValueError)
        assert "Choose from" in str(error)
        assert "kwargs" not in str(error)


@pytest.mark.parametrize("problem", ["minimax", "churn"])
def test_info_has_the_same_keys_after_a_reset_and_a_step(problem):
    """Minari stacks them, and rebuilds the environment from its spec."""
    env, envs = RecordRegret(make(problem)), vector.RecordRegret(make_vec(problem, None))
    for _ in range(2):
        assert env.reset(seed=0)[1] == {"regret": 0, "cumulative_regret": 0}
        assert list(env.step([0, 1])[-1]) == ["regret", "cumulative_regret"]
    after_reset = envs.reset(seed=0)[1]
    assert after_reset.keys() == envs.step([[0, 1]] * 2)[-1].keys()
    assert not np.any(list(after_reset.values()))
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(again.reset(seed=1), env.reset(seed=1))


def test_one_vector_leaves_anothers_mode_alone():
    first, second = (
        gym.make_vec("Cascade-Tabular-v0", 1, "sync", {"autoreset_mode": mode})
        for mode in ("SameStep", "NextStep")
    )
    modes = [each.metadata["autoreset_mode"].value for each in (first, second)]
    assert modes == ["SameStep", "NextStep"]
    assert "autoreset_mode" not in TabularEnv.metadata


def test_unknown_options_of_reset_are_warned_of():
    for env in (make("churn"), make_vec("churn", None), make_vec("churn", "sync")):
        env.reset(options={})
        with pytest.warns(UserWarning, match=r"ignores the options \['instance_seed'\]"):
            env.reset(options={"instance_seed": 3})


def test_a_subclass_may_have_options_of_its_own():
    class Moody(TabularEnv):
        def reset(self, *, seed=None, options=None):
            self.mood = options["mood"]
            return super().reset(seed=seed, options=options)

    env = Moody()
    env.reset(options={"mood": "good"})
    assert env.mood == "good"
