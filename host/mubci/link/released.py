"""What has to be guessed of the two firmwares from before 0.3.0, which name no version and no kernels."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from mubci.errors import BoardError, InputError
from mubci.link.board import BoardInfo
from mubci.models.model import Model
from mubci.models.vectors import make_vectors
from mubci.program.image import Status
from mubci_convert.lowering import lower
from mubci_convert.twin import Twin


class TooOldError(BoardError):
    """The firmware may lack a kernel that the model needs."""


def version_of(info: BoardInfo) -> str:
    return info.version or "0.1.0"


def keeps_settings(info: BoardInfo) -> bool:
    """Both keep whatever they were last given, and take every count for one at gain 24."""
    return info.version is None


def has_fixed_inputs(info: BoardInfo) -> bool:
    """The first cannot switch its inputs or read its registers, and its counts are upside down."""
    return info.srb is None


def may_lack_a_kernel(info: BoardInfo, status: Status) -> bool:
    """To both, a network with an operator that they lack is invalid."""
    return info.version is None and status in (Status.NEWER_IMAGE, Status.UNKNOWN_STAGE, Status.INVALID_IMAGE)


def older_forms(model: Model) -> Iterator[Model]:
    """For ever older firmware. While every electrode works, each makes the same decisions as the model."""
    images = {model.image}
    for program in (model.program, replace(model.program, repair=None)):
        image = lower(program, model.networks, first_kernels=True)
        if image not in images:
            images.add(image)
            yield replace(model, program=program, image=image, vectors=make_vectors(Twin(image, trace=True)))


def upload_by_trial(model: Model, upload: Callable[[Model], None]) -> Model:
    """The newest form of the model that the board takes."""
    try:
        upload(model)
    except TooOldError:
        for form in older_forms(model):
            with suppress(TooOldError, InputError):
                upload(form)
                return form
        raise
    return model
