"""Running torch on several cores with results that do not depend on their number.

torch would split each sum among its own threads, and rounding would then vary with their number.
Here each task runs on one thread from start to end, and several tasks run side by side.
"""

from collections.abc import Callable
from typing import TypeVar

import torch

from fastalign1._base.threads import in_order

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_tasks(function: Callable[[Task], Result], tasks: list[Task], threads: int) -> list[Result]:
    """Return `function(task)` for each task, and leave torch's number of threads as it was."""

    def on_one_thread(task: Task) -> Result:
        torch.set_num_threads(1)
        return function(task)

    users_threads = torch.get_num_threads()
    try:
        return list(in_order(on_one_thread, tasks, threads))
    finally:
        torch.set_num_threads(users_threads)
