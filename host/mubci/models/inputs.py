"""Which of a board's inputs each of a model's channels is wired to."""

from collections.abc import Sequence
from dataclasses import replace

from mubci.decoder import MAX_INPUTS, Layout
from mubci.errors import InputError
from mubci.models.model import Model
from mubci.program.image import Image


def checked_inputs(channels: Sequence[str], inputs: Sequence[int]) -> tuple[int, ...]:
    """The inputs, if they are one for each channel and none is shared."""
    example = f"as in --inputs {','.join(str(at + 1 + (at > 0)) for at in range(len(channels)))}"
    if len(inputs) != len(channels):
        raise InputError(
            f"the model has {len(channels)} channels ({', '.join(channels)}), "
            f"and {len(inputs)} inputs are given.",
            f"Give one input for each channel, in that order, {example}.",
        )
    for number in inputs:
        if number not in range(1, MAX_INPUTS + 1):
            raise InputError(f"there is no input {number}.", f"Count the inputs from 1, {example}.")
        if len(sharing := [name for name, at in zip(channels, inputs, strict=True) if at == number]) > 1:
            raise InputError(
                f"{' and '.join(sharing)} cannot share input {number}.", f"Give each its own, {example}."
            )
    return tuple(map(int, inputs))


def with_inputs(model: Model, inputs: Sequence[int]) -> Model:
    """The same decoder, for a head whose channels are wired to these inputs, counted from 1."""
    layout = replace(model.layout, inputs=checked_inputs(model.layout.channels, inputs))
    image = replace(Image.unpack(model.image), layout=layout).pack()
    return replace(model, program=replace(model.program, layout=layout), image=image)


def describe_inputs(layout: Layout) -> str:
    """As in `1 C3, 3 Cz, 4 C4`, in the order of the inputs."""
    return ", ".join(f"{at} {name}" for at, name in sorted(zip(layout.inputs, layout.channels, strict=True)))
