"""TFLite Micro itself, from its wheel: the oracle for networks."""

import bisect
import os
import subprocess
import sys
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubci.native_output import silenced_native_output
from mubci_convert.lowering.network.float_runs import steps_of, values_of
from mubci_convert.tflite.for_micro import for_micro
from mubci_convert.tflite.graph import read_graph

UNAVAILABLE = "the tflite-micro wheel is not installed (it is built for Linux on x86-64 only)"

_ALIGNMENT = 16


def available() -> bool:
    return find_spec("tflite_micro") is not None


class MicroNetwork:
    """One `.tflite` file in TFLite Micro's interpreter, which takes an int8 LOG in float."""

    def __init__(self, content: bytes) -> None:
        self._graph, content = read_graph(content), for_micro(content)
        with silenced_native_output():
            from tflite_micro import runtime

            self._interpreter = runtime.Interpreter.from_bytes(content, arena_size=_ample_arena(content))

    def invoke(self, values: NDArray[Any]) -> NDArray[Any]:
        """From the file's own type of input to its own type of output."""
        self._interpreter.set_input(values.reshape(self._graph.input.shape), 0)
        self._interpreter.invoke()
        return np.array(self._interpreter.get_output(0)).ravel()

    def run(self, values: NDArray[np.int8]) -> NDArray[np.int8]:
        """From int8 to int8. A float end gets, or gives, the float that stands for just that step."""
        graph = self._graph
        found = self.invoke(
            values_of(graph.input, ())[values.astype(int) + 128] if graph.float_input else values
        )
        return steps_of(found, graph.output) if graph.float_output else found


def smallest_arena(content: bytes) -> int:
    """The least arena in which the network runs, plus room to align it.

    The interpreter's own account leaves out what it needs while planning, and too small an arena can
    end the process. So another process finds the size by trial.
    """
    command = [sys.executable, "-m", __name__]
    return int(subprocess.run(command, input=content, capture_output=True, check=True).stdout) + _ALIGNMENT


def _ample_arena(content: bytes) -> int:
    graph = read_graph(content)
    return 2**20 + 4 * len(content) + 5 * graph.input.size + 4 * sum(op.output.size for op in graph.operators)


def _search_arena(content: bytes) -> int:
    from tflite_micro import runtime

    def runs_in(arena_bytes: int) -> bool:
        if child := os.fork():
            return os.waitpid(child, 0)[1] == 0
        status = 1
        try:
            runtime.Interpreter.from_bytes(content, arena_size=arena_bytes).invoke()
            status = 0
        finally:
            os._exit(status)

    sizes = range(_ALIGNMENT, _ample_arena(content), _ALIGNMENT)
    return sizes[bisect.bisect_left(sizes, True, key=runs_in)]


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    print(_search_arena(sys.stdin.buffer.read()))
