"""A CRD file's configuration records (C0 to C7), from a station's profile or from a file that is written again."""

from collections.abc import Iterable
from typing import NamedTuple

from rangegate.formats.crd_original import Original
from rangegate.formats.crd_records import padded
from rangegate.formats.fields import is_missing, one_word
from rangegate_stations.schema import Laser, Station

_COMPONENTS = ("c1", "c2", "c3", "c4", "c5", "c6", "c7")
_NEEDED_KEYS = {
    "laser": ("type", "primary_wavelength_nm"),
    "detector": ("type",),
    "timing": ("time_source", "frequency_source", "timer"),
}


class Configuration(NamedTuple):
    name: str
    """The system configuration's ID, which data records cite."""
    records: tuple[tuple[str, ...], ...]
    missing_keys: tuple[str, ...] = ()
    """Those of the profile that the data centres need."""

    def processed_by(self, program: str, version: str, tracked: bool) -> "Configuration":
        """With a program in the software record, C5: as the one that processed the data, and maybe took them."""
        software = next((words for words in self.records if words[0] == "C5"), None)
        others = [words for words in self.records if words[0] != "C5"]
        if software is None:
            software = ("C5", "0", "sw", "na", "na")
            others = [(*words, "sw") if words[0] == "C0" else words for words in others]
        tracking = (program, version) if tracked else software[3:5]
        return self._replace(records=tuple(sorted([*others, (*software[:3], *tracking, program, version)])))


def profile_configuration(station: Station, name: str = "std") -> Configuration:
    laser, ilrs = station.laser, station.ilrs
    wavelength_nm, half_angle_arcsec = f"{laser.wavelength_nm:.3f}", laser.beam_half_angle_arcsec
    # A profile that does not describe its laser has the generic rate, which is no fact about the station.
    rate_hz = laser.rate_hz if ilrs.laser.type or laser.rate_hz != Laser().rate_hz else None
    make, (detector_type, *detector) = ilrs.laser, dict(ilrs.detector).values()
    pulse = (make.pulse_energy_mj, make.pulse_width_ps, half_angle_arcsec and 2 * half_angle_arcsec)
    components = {
        ("C1", "las"): (make.type, make.primary_wavelength_nm, rate_hz, *pulse, make.pulses_in_train),
        ("C2", "det"): (detector_type, wavelength_nm, *detector),
        ("C3", "tim"): tuple(dict(ilrs.timing).values()),
    }
    if any(sensors := dict(ilrs.weather).values()):
        components["C6", "met"] = tuple(word for sensor in sensors for word in sensor or (None,) * 3)
    records = [("C0", "0", wavelength_nm, name, *(component for _, component in components))]
    records += [(kind, "0", component, *_words(values)) for (kind, component), values in components.items()]
    missing = (
        f"ilrs.{section}.{key}"
        for section, keys in _NEEDED_KEYS.items()
        for key in keys
        if getattr(getattr(ilrs, section), key) is None
    )
    return Configuration(name, tuple(records), tuple(missing))


def original_configuration(original: Original, name: str, station: Station) -> Configuration:
    """The file's own, for ranges of the configuration so named. Where it names no hardware, the profile's."""
    systems = list(original.of_kind("c0"))
    name = next((words[3] for words in systems if words[3].lower() == name.lower()), systems[0][3] if systems else name)
    components = [padded(words) for kind in _COMPONENTS for words in original.of_kind(kind) if len(words) > 3]
    if not systems or all(is_missing(words[3]) for words in components if words[0] in ("C1", "C2", "C3")):
        return profile_configuration(station, one_word(name))
    return Configuration(one_word(name), (*map(padded, systems), *components))


def _words(values: Iterable[object]) -> list[str]:
    return ["na" if v is None else one_word(v) if isinstance(v, str) else f"{v:.10g}" for v in values]
