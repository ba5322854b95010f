"""Turns a function that calls us back, such as SB3's `learn`, into one that we call."""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

Pause = Callable[[Any], None]
NOT_YOURS = (
    "Only the agent can step its model's environment. To train or evaluate the model further, call "
    "model.set_env(env) first."
)


class Coroutine:
    """Runs `body(pause)` as a generator would run, with `pause(value)` in the place of `yield`.

    A generator cannot yield from inside another library's loop, so the body has a thread. It
    only runs while the caller waits in `resume`.
    """

    def __init__(self, body: Callable[[Pause], None]) -> None:
        self._inbox: SimpleQueue[Any] = SimpleQueue()
        self._outbox: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        self._thread = threading.Thread(
            target=self._run, args=(body,), name="cascade-gym-rl", daemon=True
        )
        self.finished = False
        self._thread.start()

    def resume(self) -> Any:
        """Run to the next pause and return its value, or to the end. Errors are raised here."""
        try:
            self._inbox.put(None)
            result, error = self._outbox.get()
            if error is not None:
                raise error
        except BaseException:
            self.close()
            raise
        if self.finished:
            self._thread.join()
        return result

    def in_this_process(self) -> bool:
        """A fork leaves the body's thread behind, so `resume` would wait for ever."""
        return self._thread.is_alive()

    def close(self) -> None:
        self.finished = True
        self._inbox.put(GeneratorExit)
        if threading.current_thread() is not self._thread:  # garbage collection runs anywhere
            self._thread.join()

    def _run(self, body: Callable[[Pause], None]) -> None:
        failure = None
        try:
            self._wait()
            body(self._pause)
        except GeneratorExit:
            pass
        except BaseException as error:
            failure = error
        self.finished = True
        self._outbox.put((None, failure))

    def _pause(self, value: Any) -> None:
        if threading.current_thread() is not self._thread:  # it would wait for ever
            raise ValueError(NOT_YOURS)
        self._outbox.put((value, None))
        self._wait()

    def _wait(self) -> None:
        if self._inbox.get() is GeneratorExit:
            raise GeneratorExit
