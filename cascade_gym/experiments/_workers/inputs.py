"""Makes sure that a run plays the files whose hashes the plan took."""

import os

from cascade_gym.experiments._plan.hashes import hash_dataset, hash_path
from cascade_gym.experiments._plan.runs import Run


def check_inputs(run: Run) -> None:
    """Call it once they have been read, so that a file which was saved meanwhile shows too."""
    setting = run.setting
    planned = setting.problem_files | setting.named_files.get(run.agent.label, {})
    for name, content in planned.items():
        path = os.path.expanduser(name)
        # Code that needs a missing file says so itself.
        if os.path.exists(path) and hash_path(path) != content:
            raise _changed(f"The file {name}")
    if hash_dataset(setting.dataset) != setting.dataset_hashes:
        raise _changed(f"The data set {setting.dataset}")


def _changed(what: str) -> ValueError:
    return ValueError(
        f"{what} is not as it was when the experiment began: it was changed meanwhile, or this "
        "worker has another copy. Put the same content in place, and run the command again."
    )
