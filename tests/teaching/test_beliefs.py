"""plot_beliefs, animate_beliefs and cascade-gym watch."""

import base64
import copy
import gc
import io
import pickle
import re

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.animation import Animation
from PIL import Image, ImageSequence

import cascade_agents
from cascade_gym import animate_beliefs, plot_beliefs, run
from cascade_gym._figures.style import agent_colour
from cascade_gym._teaching import animation
from cascade_gym._teaching.beliefs import Beliefs, Panel
from cascade_gym._teaching.playback import Playback
from cascade_gym._teaching.players import shared_setting
from cascade_gym.envs._registration import IDS
from small_problems import make


def trained(name, env):
    agent = cascade_agents.make(name, env, seed=0)
    run(env, agent, seed=0, engine="gym")
    return agent


def drawn_items(ax):
    return [int(label.get_text().removeprefix("item ")) for label in ax.get_yticklabels()]


def marked_list(ax):
    marks = {text.get_text(): item for text, item in zip(ax.texts, drawn_items(ax), strict=True)}
    return [marks[f"#{position}"] for position in range(1, len(marks))]


@pytest.mark.parametrize("name", ["ucb1", "kl-ucb", "woful"])
def test_it_draws_the_agents_numbers_beside_the_truth(name):
    env = gym.make("Cascade-Linear-v0", n_items=12, list_size=3, horizon=300)
    agent = trained(name, env)
    ax = plot_beliefs(env, agent)
    items = drawn_items(ax)
    assert items == np.argsort(-env.unwrapped.attraction).tolist()
    by_marker = {line.get_marker(): line for line in ax.lines}
    assert by_marker["D"].get_xdata() == pytest.approx(env.unwrapped.attraction[items])
    assert by_marker["o"].get_xdata() == pytest.approx(agent.estimates()[items])
    assert by_marker["|"].get_xdata() == pytest.approx(agent.scores()[items])
    assert by_marker["|"].get_color() == agent_colour(name)
    assert marked_list(ax) == agent.act().tolist()


@pytest.mark.slow
def test_watch_shows_auto_with_the_scores_by_which_it_chooses(cli, monkeypatch):
    drawn, draw = [], animation.draw
    monkeypatch.setattr(animation, "draw", lambda *given: drawn.extend(given) or draw(*given))
    code, out, _ = cli("watch", "--agents", "auto", "--horizon", "2000", "--frames", "4")
    assert code == 0
    for moment in drawn[1]:
        (beliefs,) = moment.beliefs
        chosen = np.array(beliefs.positions) > 0
        assert beliefs.bounds[chosen].min() >= beliefs.bounds[~chosen].max()

    rare_clicks = {"instance": "two-level", "p": 0.03, "gap": 0.02}
    env = gym.make("Cascade-Tabular-v0", n_items=16, list_size=4, horizon=2000, **rare_clicks)
    agent = cascade_agents.make("auto", env)
    assert f"auto: regret {run(env, agent).regret[-1]:.1f} after" in out
    assert plot_beliefs(env, agent).get_title() == "auto after 2,000 rounds"


@pytest.mark.parametrize("command", ["watch", "play"])
def test_the_help_lists_the_environments_that_are_taken(cli, command):
    words = set(re.findall(r"\w+", cli(command, "--help")[1]))
    for name in IDS:
        if name in words:
            shared_setting(name, {})
        else:
            with pytest.raises(ValueError, match="one attraction per item"):
                shared_setting(name, {})


def test_drawing_does_not_change_how_the_agent_goes_on():
    env = gym.make("Cascade-Tabular-v0", n_items=12, list_size=3, horizon=50)
    agent = cascade_agents.make("kl-ucb", env, seed=0)  # all tied, so each act() draws
    untouched = copy.deepcopy(agent)
    plot_beliefs(env, agent)
    mine, theirs = (run(env, each, engine="gym", record=True) for each in (agent, untouched))
    assert mine.rankings.tolist() == theirs.rankings.tolist()


def test_a_large_catalogue_shows_the_chosen_the_best_and_the_worst():
    env = gym.make("Cascade-Tabular-v0", n_items=5000, list_size=4, horizon=10)
    agent = trained("ucb1", env)
    ax = plot_beliefs(env, agent, max_items=15)
    assert marked_list(ax) == agent.act().tolist()
    assert drawn_items(ax)[:4] == env.unwrapped.optimal_ranking.tolist()
    assert drawn_items(ax)[-1] == env.unwrapped.attraction.argmin()
    assert ax.get_xlabel() == "Attraction (15 of 5,000 items)"


@pytest.mark.filterwarnings("error")
def test_awkward_names_and_infinite_bounds_fit_in_the_figure(awkward_env):
    class Own:
        def act(self):
            return [1, 0]

        def estimates(self):
            return [0, np.nan, 0.9, -0.2, 0]

        def scores(self):
            return [np.inf, np.inf, 1.4, 0.1, 0.1]

    ax = plot_beliefs(awkward_env(list_size=2), Own())
    ax.figure.canvas.draw()
    assert all(ax.figure.bbox.contains(*corner) for corner in ax.get_tightbbox().corners())
    assert [len(line.get_xdata()) for line in ax.lines if line.get_marker() == ">"] == [2]


def test_an_estimate_beyond_the_axis_is_not_drawn_at_its_edge():
    ax = plt.figure().subplots()
    truth, estimates, scores = np.array([[0.03, 0.01], [0.5, 0.02], [0.6, 0.04]])
    beliefs = Beliefs(2, ["a", "b"], truth, estimates, scores, [1, 0])
    Panel(ax, 2, "black", (0, 0.05)).show(beliefs, "")
    by_marker = {line.get_marker(): line for line in ax.lines}
    np.testing.assert_equal(by_marker["o"].get_xdata(), [np.nan, 0.02])
    assert list(by_marker[">"].get_ydata()) == [0]


def test_a_shared_axis_keeps_room_for_both_agents():
    env = gym.make("Cascade-Tabular-v0", attraction=[0.02, 0.01], list_size=1, horizon=1000)
    wide, narrow = trained("ucb1", env), trained("kl-ucb", env)
    _, (left, right) = plt.subplots(1, 2, sharex=True)
    plot_beliefs(env, wide, ax=left)
    plot_beliefs(env, narrow, ax=right)
    assert left.get_xlim()[1] > wide.scores().max() > 1.5 * narrow.scores().max()


def test_wrong_arguments_are_explained():
    env, other = gym.make("Cascade-Tabular-v0"), gym.make("Cascade-Tabular-v0", n_items=20)
    agent = cascade_agents.make("ucb1", env)
    with pytest.raises(ValueError, match="needs a cascade environment"):
        plot_beliefs(agent, env)
    with pytest.raises(ValueError, match="n_items=20"):
        plot_beliefs(other, agent)
    with pytest.raises(ValueError, match="random has no beliefs"):
        plot_beliefs(env, cascade_agents.make("random", env))


def test_watch_makes_the_papers_point_by_default(cli, tmp_path, monkeypatch):
    drawn, draw = [], animation.draw
    monkeypatch.setattr(animation, "draw", lambda *given: drawn.extend(given) or draw(*given))
    code, out, _ = cli("watch", "--frames", "3")
    assert code == 0
    labels, moments = drawn
    assert labels == ["ucb1", "kl-ucb"]
    ucb1, kl_ucb = (np.mean(each.bounds - each.estimates) for each in moments[-1].beliefs)
    assert ucb1 > 1.5 * kl_ucb

    rare_clicks = {"instance": "two-level", "p": 0.03, "gap": 0.02}
    env = gym.make("Cascade-Tabular-v0", n_items=16, list_size=4, horizon=10_000, **rare_clicks)
    alone = run(env, cascade_agents.make("kl-ucb", env), engine="gym").regret[-1]
    assert f"kl-ucb: regret {alone:.1f} after 10,000 rounds" in out

    with Image.open(tmp_path / "beliefs.gif") as gif:
        frames = [np.array(frame.convert("L")) for frame in ImageSequence.Iterator(gif)]
    assert len(frames) == 3
    for frame in frames:  # nothing touches the edge
        assert min(frame[[0, -1]].min(), frame[:, [0, -1]].min()) > 240


def test_watch_shows_the_same_items_in_every_panel(cli, monkeypatch):
    drawn, draw = [], animation.draw
    monkeypatch.setattr(animation, "draw", lambda *given: drawn.extend(given) or draw(*given))
    assert cli("watch", "--set", "n_items=500", "--horizon", "300", "--frames", "1")[0] == 0
    left, right = drawn[1][-1].beliefs
    assert left.names == right.names
    assert left.positions != right.positions
    assert set(left.positions) == set(right.positions) == {0, 1, 2, 3, 4}


def test_watch_takes_other_agents_and_more_frames_than_rounds(cli, tmp_path):
    arguments = "--env linear --agents woful --set n_items=5 --horizon 1 --out new/one.gif"
    assert cli("watch", *arguments.split())[0] == 0
    with Image.open(tmp_path / "new/one.gif") as gif:
        assert gif.n_frames == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--agents ucb1,klucb", "Did you mean 'kl-ucb'"),
        ("--agents ucb1,random", "random has no beliefs"),
        ("--env tabluar", "Did you mean 'tabular'"),
        ("--set n_item=5", "Did you mean 'n_items'"),
        ("--out movie.mp4", "ends in .gif or .html"),
        ("--frames 0", "frames must be"),
        ("--seed -1", "seed must be"),
    ],
)
def test_watch_refuses_in_one_line_and_keeps_the_old_file(cli, tmp_path, arguments, words):
    (tmp_path / "beliefs.gif").write_text("earlier")
    code, _, error = cli("watch", *arguments.split())
    assert code == 1
    assert re.fullmatch(f"Error: .*{re.escape(words)}.*\n", error)
    assert (tmp_path / "beliefs.gif").read_text() == "earlier"


def small_env(**settings):
    return gym.make(
        "Cascade-Tabular-v0", **{"n_items": 6, "list_size": 2, "horizon": 60} | settings
    )


def pictures_in(page):
    encoded = re.findall(r'"data:image/png;base64,([^"]*)"', page)
    pictures = [Image.open(io.BytesIO(base64.b64decode(each))) for each in encoded]
    return [picture.convert("RGB").tobytes() for picture in pictures]


@pytest.fixture
def undrawn(monkeypatch):
    """Skips the drawing, and gets the labels and the moments."""
    given, blank = [], Image.new("RGB", (8, 8))
    monkeypatch.setattr(animation, "draw", lambda *both: given.extend(both) or [blank])
    return given


class Paid:
    takes_reward = True

    def __init__(self, n_items):
        self.paid = np.zeros(n_items)

    def act(self):
        return np.argsort(-self.paid)[:2]

    def update(self, ranking, observation, reward):
        self.paid[ranking] += reward - 0.5

    def scores(self):
        return self.paid

    estimates = scores


@pytest.mark.parametrize(
    "settings", [{}, {"resample": True}, {"max_episode_steps": 25}, {"render_mode": "human"}]
)
def test_the_animation_plays_as_run_does_and_changes_nothing(undrawn, capsys, settings):
    env = small_env(instance_seed=5, **settings)
    quiet = small_env(instance_seed=5, **settings | {"render_mode": None})
    learned = trained("kl-ucb", quiet)
    before = pickle.dumps((env.unwrapped, learned))
    animate_beliefs(env, {"name": "ucb1", "class": Paid, "object": learned}, frames=3.0, seed=3)
    assert pickle.dumps((env.unwrapped, learned)) == before
    assert capsys.readouterr() == ("", "")
    labels, moments = undrawn
    assert labels == ["name", "class", "object"]
    alone = [cascade_agents.make("ucb1", quiet, seed=3), Paid(6), learned]
    results = [run(quiet, agent, seed=3, engine="gym") for agent in alone]
    assert moments[-1].round == results[0].rounds[-1]
    assert moments[-1].regrets == pytest.approx([result.regret[-1] for result in results])


@pytest.mark.parametrize(
    ("agents", "labels"),
    [
        ("ucb1,kl-ucb", ["ucb1", "kl-ucb"]),
        (("ucb1", {}), ["ucb1"]),
        (Paid(6), ["Paid"]),
        ([Paid(6), cascade_agents.CascadeUCB1], ["Paid", "ucb1"]),
    ],
)
def test_the_animation_takes_agents_in_every_form(undrawn, agents, labels):
    animate_beliefs(small_env(), agents)
    assert undrawn[0] == labels


@pytest.mark.slow
def test_the_animation_explains_wrong_arguments():
    env = small_env()
    for arguments, options, words in [
        (
            (make("contextual"), "ucb1"),
            {},
            "animate_beliefs shows.*can change.*cascade_gym.compare",
        ),
        ((make("custom"), "ucb1"), {}, "animate_beliefs shows.*UserModel"),
        (("tabular", "ucb1"), {}, "animate_beliefs needs a cascade environment"),
        ((env, "ucb1,random"), {}, "random has no beliefs"),
        ((env, ["ucb1"] * 5), {}, "number of agents.*limit of 4"),
        ((env, []), {}, "No agent"),
        ((env, Paid(7)), {}, "n_items=6"),
        ((env, cascade_agents.CascadeUCB1(6, 3)), {}, "ranks 3 of 6 items"),
        ((env, "ucb1"), {"frames": 301}, "limit of 300"),
        ((env, "ucb1"), {"seed": -1}, "seed must be"),
    ]:
        with pytest.raises(ValueError, match=words):
            animate_beliefs(*arguments, **options)


@pytest.mark.filterwarnings("error")
def test_the_player_holds_every_frame_and_needs_no_network(tmp_path):
    frames = [Image.new("RGB", (29, 57), "white") for _ in range(3)]
    for k, frame in enumerate(frames):
        frame.putpixel((k, 0), (0, 0, 0))
    Playback(frames)  # never shown
    gc.collect()
    hostile = {"animation.embed_limit": 1e-6, "savefig.dpi": 30, "savefig.bbox": "tight"}
    with plt.rc_context(hostile | {"image.origin": "lower", "figure.autolayout": True}):
        playback = Playback(frames)
        playback.save(tmp_path / "a.html")
        shown = playback._repr_html_()
    assert [path.name for path in tmp_path.iterdir()] == ["a.html"]
    for page in (shown, (tmp_path / "a.html").read_text()):
        assert pictures_in(page) == [frame.tobytes() for frame in frames]
        assert not re.search("https?:|<link|<i ", page)
        assert ">Play</button>" in page
        assert ">Pause</button>" in page
    assert playback._repr_html_() != shown  # two players in a notebook need ids of their own
    playback.save(tmp_path / "a.gif", writer="pillow", fps=2)
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (3, 500)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_names_stay_out_of_the_page_and_no_figure_or_setting_is_left(awkward_env):
    settings = plt.rcParams.copy()
    agents = {r"</script><b> $\nosuchcommand$": "ucb1"}
    made = animate_beliefs(awkward_env(list_size=2, horizon=20), agents, frames=2)
    assert isinstance(made, Animation)
    assert "<b>" not in made.to_jshtml()
    assert not plt.get_fignums()
    assert plt.rcParams == settings


@pytest.mark.slow
def test_the_page_the_gif_and_the_function_show_the_same_pictures(cli, tmp_path):
    arguments = "--agents ucb1 --set attraction=[0.5,0.2,0.1] --horizon 50 --frames 2 --out"
    for name in ("a.gif", "a.html"):
        assert cli("watch", *arguments.split(), name)[0] == 0
    with Image.open(tmp_path / "a.gif") as gif:
        frames = [frame.convert("RGB").tobytes() for frame in ImageSequence.Iterator(gif)]
    env = gym.make("Cascade-Tabular-v0", attraction=[0.5, 0.2, 0.1], list_size=2, horizon=50)
    shown = animate_beliefs(env, "ucb1", frames=2).to_jshtml()
    for page in (shown, (tmp_path / "a.html").read_text()):
        assert pictures_in(page) == frames
