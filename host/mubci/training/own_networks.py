"""A user's own int8 `.tflite` file, as the classifier of a pipeline."""

import os
from math import prod
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mubci.arrays import Floats
from mubci.errors import InputError
from mubci.files import read_bytes
from mubci.program.stages import Dense, Log, Softmax, Stage, run_stages
from mubci.program.stages.signals import Summary, Window
from mubci.recipes.ensembles.base import StageClassifier
from mubci_convert.lowering.network.operators import SUPPORTED
from mubci_convert.tflite.graph import Tensor, read_graph
from mubci_convert.tflite.importing import gives_probabilities, import_graph

_MAX_BYTES = 64 * 2**20
_HALF_STEP = 1 / 512  # Of an int8 probability.


class TFLiteClassifier(StageClassifier):
    """A trained full-int8 network, given as a path or as bytes. Fitting changes nothing in it.

    It takes features, or a window as (channels, samples) or (samples, channels), as its input's shape
    says. It gives logits or probabilities: one for each class in order, or of two only the second's.
    """

    def __init__(self, network: str | os.PathLike[str] | bytes) -> None:
        self.network = network

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        given = self.network
        content = given if isinstance(given, bytes) else read_bytes(Path(given), _MAX_BYTES)
        graph, values = read_graph(content, SUPPORTED), np.asarray(X, np.float64)
        self.front_ = [_window_for(graph.input, values.shape[1:])] if values.ndim == 3 else []
        features, _ = self._training_data(run_stages(self.front_, values), y)
        classes = len(self.classes_)
        if graph.input.size != features.shape[1]:
            raise InputError(
                f"the network takes {graph.input.size} values, and the pipeline gives {features.shape[1]}.",
                "Use the channels, the window and the features that it was trained on.",
            )
        if graph.output.size != classes and (graph.output.size, classes) != (1, 2):
            raise InputError(
                f"the network has {graph.output.size} outputs, and there are {classes} classes.",
                "Name the classes, in the order of its outputs.",
            )
        self.stages_: list[Stage] = [import_graph(content)]
        shares = gives_probabilities(content)
        if graph.output.size == 1:
            weights, bias = ([[-1.0, 1.0]], [1.0, 0.0]) if shares else ([[-0.5, 0.5]], [0.0, 0.0])
            self.stages_.append(Dense(np.array(weights), np.array(bias), relu=False))
        self.stages_ += [Log(_HALF_STEP), Softmax()] if shares else [Softmax()]
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        return super().predict_proba(run_stages(self.front_, np.asarray(X, np.float64)))

    def to_stages(self) -> list[Stage]:
        stages = super().to_stages()
        return [*self.front_, *stages]


def _window_for(tensor: Tensor, window: tuple[int, ...]) -> Window:
    wanted, offered = ([size for size in shape if size > 1] for shape in (tensor.shape, window))
    if wanted not in (offered, offered[::-1], [prod(window)]):
        raise InputError(
            f"the network takes {tensor.shape}, and a window's (channels, samples) are {window}.",
            "Use the channels, the window and the rate that it was trained on.",
        )
    return Window(int(Summary.TRACES if wanted in (offered, [prod(window)]) else Summary.SAMPLES))
