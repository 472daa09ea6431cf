"""How the virtual ADS1299s are wired, and the ways in which they can be broken."""

import ctypes
from collections.abc import Mapping
from ctypes import c_float, c_uint32
from dataclasses import dataclass, field

from mubci_hil.virtual.signals import MAX_INPUTS

_WHOLE = ("srb1", "inverted", "supplies_ms", "absent_ms", "chip_id", "stuck_register", "garbled_every")
_REAL = ("clock_factor", "gain_factor", "noise_uv", "reference_ohms")
_GOOD_CONTACT_OHMS = 5000.0


class FrontSettings(ctypes.Structure):
    """`front_settings` in native/machine.h."""

    _fields_ = (
        *((name, c_uint32) for name in _WHOLE),
        *((name, c_float) for name in _REAL),
        ("electrode_ohms", c_float * MAX_INPUTS),
    )


@dataclass(frozen=True)
class FrontEnd:
    """The defaults are a sound front end that is wired like a Cyton's.

    `srb1` has the reference on SRB1 and the electrodes on the P inputs. `inverted` counts are the reference
    minus the electrode, as they are by default with SRB2. `electrode_ohms` is by input, counted from 1.

    No line may be high before `supplies_ms`. Until `absent_ms` the chips are not there, as behind an isolator
    without power. The register at `stuck_register` ignores writes, and one conversion in `garbled_every` has
    a wrong status word. `noise_uv` is the RMS of a shorted input.
    """

    srb1: bool = False
    inverted: bool | None = None
    electrode_ohms: Mapping[int, float] = field(default_factory=dict)
    reference_ohms: float = _GOOD_CONTACT_OHMS
    supplies_ms: int = 0
    absent_ms: int = 0
    chip_id: int = 0x3E
    stuck_register: int = 0
    garbled_every: int = 0
    clock_factor: float = 1.0
    gain_factor: float = 1.0
    noise_uv: float = 0.14

    def native(self) -> FrontSettings:
        values = {name: getattr(self, name) for name in (*_WHOLE, *_REAL)}
        values["inverted"] = not self.srb1 if self.inverted is None else self.inverted
        ohms = [self.electrode_ohms.get(number + 1, _GOOD_CONTACT_OHMS) for number in range(MAX_INPUTS)]
        return FrontSettings(**values, electrode_ohms=(c_float * MAX_INPUTS)(*ohms))
