"""What has to be guessed of the two firmwares from before 0.3.0, which name no version and no kernels."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import fields, replace

from mubci.errors import BoardError, InputError
from mubci.link.board import BoardInfo
from mubci.models.model import Model
from mubci.models.vectors import make_vectors
from mubci.program.image import Image, Status
from mubci.program.kinds import Kind
from mubci.program.stages.adaptation import Follow
from mubci.program.stages.detector import Gather
from mubci.program.stages.repair import Repair
from mubci.program.stages.stored import Recentre

_ABILITIES = {
    Kind.WATCH: "notice that the reference is off",
    Kind.HOLD: "limit how long a command lasts",
    Kind.FOLLOW: "settle again after a shift",
}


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
    """For ever older firmware. Within one sitting, and while every electrode works, each decides much as the
    model does. Today's detector has no older form, because its thresholds would not hold.
    """
    from mubci_convert.lowering import lower
    from mubci_convert.twin import Twin

    images, program = {model.image}, model.program
    if program.detector and isinstance(program.detector.evidence, Gather):
        return
    stages = tuple(_as_recentre(stage) if isinstance(stage, Follow) else stage for stage in program.stages)
    plain = replace(program, stages=stages, gate=replace(program.gate, max_hold=0), repair=None)
    for form in (program, replace(plain, repair=program.repair and _as_repair(program.repair)), plain):
        image = lower(form, model.networks, first_kernels=True)
        if image not in images:
            images.add(image)
            yield replace(model, program=form, image=image, vectors=make_vectors(Twin(image, trace=True)))


def lost_in(form: Model, model: Model) -> list[str]:
    """What an older form cannot do that the model can."""
    had, has = ({stage.kind for stage in Image.unpack(each.image).stages} for each in (model, form))
    lost = [ability for kind, ability in _ABILITIES.items() if kind in had - has]
    if model.program.repair and not form.program.repair:
        lost.insert(0, "go on without a failed electrode")
    return lost or ["run the network at full speed"]


def _as_recentre(stage: Follow) -> Recentre:
    """A mean that never stands still."""
    return Recentre(stage.mean, stage.prior, stage.memory, 0.0, 0.0, usual=0.0, prevailing=1.0)


def _as_repair(stage: Repair) -> Repair:
    return Repair(**{field.name: getattr(stage, field.name) for field in fields(Repair)})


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
