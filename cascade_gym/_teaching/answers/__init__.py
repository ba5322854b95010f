"""A check for each exercise of the course. Each raises Wrong at the first mistake that it finds.

No check holds a result. It works the right answer out, or plays the student's agent or runs again.
A check's parameters are the keywords of `check_exercise`, so their names are public.
"""

from collections.abc import Callable

from cascade_gym._teaching.answers import (
    lesson_1,
    lesson_2,
    lesson_3,
    lesson_4,
    lesson_5,
    lesson_6,
    lesson_7,
)
from cascade_gym._teaching.answers.values import Wrong

__all__ = ["EXERCISES", "Wrong"]

EXERCISES: dict[str, Callable[..., None]] = {
    "1.1": lesson_1.score_a_list,
    "1.2": lesson_1.count_unseen,
    "1.3": lesson_1.explore_first,
    "2.1": lesson_2.write_ucb_v,
    "2.2": lesson_2.common_clicks,
    "2.3": lesson_2.shrink_the_bonus,
    "3.1": lesson_3.most_liked,
    "3.2": lesson_3.how_many_features,
    "3.3": lesson_3.where_woful_shines,
    "4.1": lesson_4.reward_only,
    "4.2": lesson_4.plan_ahead,
    "4.3": lesson_4.give_knowledge_back,
    "5.1": lesson_5.fit_a_prior,
    "5.2": lesson_5.wrong_prior,
    "5.3": lesson_5.optimistic_sampling,
    "6.1": lesson_6.top_position,
    "6.2": lesson_6.less_shuffling,
    "6.3": lesson_6.other_users,
    "7.1": lesson_7.never_learning,
    "7.2": lesson_7.misleading_slope,
    "7.3": lesson_7.be_the_adversary,
}
