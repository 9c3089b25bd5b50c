"""Answer pickled requests on standard input until it closes."""

import os
import pickle
from typing import Any

from bifur.continuation._pycont.compatibility import import_pydstool


def serve() -> None:
    # PyDSTool prints even at verbosity 0, so the answers get a channel of their own.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    import_pydstool()
    from bifur.continuation._pycont import tracer

    tasks: dict[str, Any] = {"trace": tracer.trace, "settle": tracer.settle}
    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        task, arguments = pickle.load(requests)
        pickle.dump(tasks[task](*arguments), answers)
        answers.flush()


if __name__ == "__main__":
    serve()
