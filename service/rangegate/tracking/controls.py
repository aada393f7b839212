"""What the operator has set for one observer. Each change answers with its line for the log."""

from dataclasses import dataclass, replace

import numpy as np

from rangegate.acquisition.strategy import SearchStrategy
from rangegate.errors import InputError
from rangegate.track.inputs import SetGate, SetOffsets


@dataclass
class Controls:
    gate_mode: str = "auto"

    def set_offsets(self, command: SetOffsets, strategy: SearchStrategy, now_s: float) -> str:
        order = strategy.steering.latest
        offsets = replace(order.offsets, **command.model_dump(exclude={"command", "observer"}, exclude_none=True))
        strategy.steering.adjust(now_s, offsets, order.half_width_ns)
        return (
            f"Offsets: time bias {offsets.time_bias_ms:g} ms, along {offsets.along_arcsec:g}″, "
            f"across {offsets.across_arcsec:g}″, range {offsets.range_ns:g} ns"
        )

    def set_gate(self, command: SetGate, strategy: SearchStrategy, now_s: float) -> str:
        if command.mode == "fixed" and command.half_width_ns is None:
            raise InputError("a fixed gate needs half_width_ns")
        held_ns = 1e9 * float(strategy.aim(np.array([now_s]), now_s).gate_half_width_s[0])
        half_width_ns = {"auto": None, "hold": held_ns, "fixed": command.half_width_ns}[command.mode]
        strategy.steering.adjust(now_s, strategy.steering.latest.offsets, half_width_ns)
        self.gate_mode = command.mode
        return f"Gate set to ±{half_width_ns:.0f} ns" if half_width_ns else "Gate left to the tracker"
