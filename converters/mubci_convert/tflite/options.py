"""What an operator's options mean, for lowering and for the float meaning alike."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from tflite import ActivationFunctionType, Padding

from mubci_convert.tflite.graph import Operator


class Slide(NamedTuple):
    """How a patch moves along one axis. `before` and `after` are the padding."""

    size: int
    stride: int
    dilation: int
    before: int
    after: int


def ceiling_of(operator: Operator) -> float | None:
    """None without an activation; else the highest value that its ReLU lets through."""
    activation = getattr(operator.settings, "FusedActivationFunction", lambda: ActivationFunctionType.NONE)()
    ceilings = {
        ActivationFunctionType.NONE: None,
        ActivationFunctionType.RELU: math.inf,
        ActivationFunctionType.RELU6: 6,
    }
    if activation not in ceilings:
        raise operator.refusal("has an activation other than ReLU or ReLU6")
    return ceilings[activation]


def bounds(operator: Operator) -> tuple[int, int]:
    """The lowest and the highest output."""
    ceiling, output = ceiling_of(operator), operator.output
    if ceiling is None:
        return -128, 127
    steps = np.floor(np.float32(ceiling) / output.scales[0] + 0.5)
    return output.zero_point, int(min(127, output.zero_point + steps))


def filters_of(operator: Operator) -> NDArray[Any]:
    """(outputs, height, width, inputs). A depthwise filter is one whose other inputs have weights of 0."""
    weights, channels = operator.constant(1), operator.input(0).shape[-1]
    if operator.name == "DEPTHWISE_CONV_2D":
        outputs = weights.shape[3]
        sees = np.arange(outputs)[:, None] // (outputs // channels) == np.arange(channels)
        return np.asarray(weights.transpose(3, 1, 2, 0) * sees[:, None, None, :])
    if weights.shape[3] != channels:
        raise operator.refusal("has groups")
    return weights


def sweep_of(operator: Operator) -> list[Slide]:
    """Down, then across."""
    options, source = operator.settings, operator.input(0)
    if len(source.shape) != 4 or source.shape[0] != 1:
        raise operator.refusal("takes a batch of more than one")
    if "POOL" in operator.name:
        sizes, dilations = (options.FilterHeight(), options.FilterWidth()), (1, 1)
    else:
        sizes = (operator.input(1).shape[1], operator.input(1).shape[2])
        dilations = (options.DilationHFactor(), options.DilationWFactor())
    slides = []
    for axis, size, stride, dilation in zip(
        (1, 2), sizes, (options.StrideH(), options.StrideW()), dilations, strict=True
    ):
        reach = (operator.output.shape[axis] - 1) * stride + (size - 1) * dilation + 1
        padding = max(0, reach - source.shape[axis]) if options.Padding() == Padding.SAME else 0
        slides.append(Slide(size, stride, dilation, padding // 2, padding - padding // 2))
    return slides


def mean_axes(operator: Operator) -> list[int]:
    return sorted({int(axis) % len(operator.input(0).shape) for axis in operator.constant(1).ravel()})
