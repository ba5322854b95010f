"""Threads that cannot keep the tests waiting, as a pool does when one of its calls is stuck."""

import threading
from concurrent.futures import Future


def in_threads(*calls, timeout=120):
    """Makes the calls side by side, and gives their results."""

    def work(call, future):
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    futures = [Future() for _ in calls]
    pairs = zip(calls, futures, strict=True)
    threads = [threading.Thread(target=work, args=pair, daemon=True) for pair in pairs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(timeout)
    return [future.result(timeout=0) for future in futures]
