"""Why a run gave no result."""

import traceback
from dataclasses import dataclass


@dataclass(frozen=True)
class Failure:
    """Why a run gave no result: in one line, and in full."""

    cause: str
    details: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        trace = traceback.TracebackException.from_exception(error, lookup_lines=False)
        for at, (frame, line) in enumerate(traceback.walk_tb(error.__traceback__)):
            # Code that was sent to a worker has lost its file's name, but its globals have not.
            if frame.f_code.co_filename.startswith("<") and "__file__" in frame.f_globals:
                file, name = frame.f_globals["__file__"], frame.f_code.co_name
                trace.stack[at] = traceback.FrameSummary(file, line, name)
        return cls(f"{type(error).__name__}: {error}", "".join(trace.format()))
