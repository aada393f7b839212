"""What a station and a target are. Every default is the generic profile's."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

MODEL_TERMS = ("IA", "IE", "CA", "NPAE", "AN", "AW", "TF", "TX", "ACEC", "ACES", "ECES")
"""The terms that a mount model may have."""

PERMIT_NAME = r"^\w[\w.-]{0,39}$"

Azimuth = Annotated[float, Field(ge=-720, le=720)]
Elevation = Annotated[float, Field(ge=-20, le=90)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Site(Section):
    position_itrf_m: tuple[float, float, float]
    """The telescope's reference point, eccentricity included."""
    velocity_itrf_m_per_year: tuple[float, float, float] = (0.0, 0.0, 0.0)
    epoch_mjd: float = 51544.0

    def position_on(self, mjd: float) -> tuple[float, float, float]:
        years = (mjd - self.epoch_mjd) / 365.25
        x, y, z = (p + v * years for p, v in zip(self.position_itrf_m, self.velocity_itrf_m_per_year, strict=True))
        return x, y, z


class Laser(Section):
    rate_hz: float = Field(default=1000.0, gt=0, le=1e7)
    beam_half_angle_arcsec: float | None = Field(default=None, gt=0, le=3600)
    """At 1/e² of the central intensity. Without it the tracker neither searches the sky nor dithers."""
    wavelength_nm: float = Field(default=532.0, ge=300, le=2200)


class Detector(Section):
    jitter_ps: float = Field(default=150.0, gt=0, le=1e5)
    """A first guess at the returns' spread in time of flight (1σ); the tracker measures the real one."""
    system_delay_ns: float = Field(default=0.0, ge=-1e5, le=1e5)
    arming_time_ns: float = Field(default=0.0, ge=0, le=1e5)
    backscatter_us: float = Field(default=50.0, ge=0, le=1000)
    """How long a shot blinds the detector."""


class GateGenerator(Section):
    min_half_width_ns: float = Field(default=50.0, gt=0, le=1e6)
    max_half_width_ns: float = Field(default=20_000.0, gt=0, le=1e6)
    resolution_ns: float = Field(default=0.0, ge=0, le=1e4)
    commit_ahead_s: float = Field(default=0.0, ge=0, le=10)
    """How far ahead search offsets and gate steps, once given out, stay as they are."""

    @model_validator(mode="after")
    def _widths_in_order(self) -> Self:
        if self.min_half_width_ns > self.max_half_width_ns:
            raise ValueError("min_half_width_ns is above max_half_width_ns")
        return self


class Mount(Section):
    azimuth_limits_deg: tuple[Azimuth, Azimuth] = (-270.0, 270.0)
    elevation_limits_deg: tuple[Elevation, Elevation] = (0.0, 90.0)
    max_rate_deg_s: float = Field(default=10.0, gt=0, le=90)
    max_acceleration_deg_s2: float = Field(default=10.0, gt=0, le=1000)
    settle_time_s: float = Field(default=0.0, ge=0, le=10)
    """How long a step of a few beam widths takes."""
    pointing_error_arcsec: float = Field(default=1.0, ge=0, le=600)
    """What the mount model leaves (1σ on each axis)."""
    sun_avoidance_deg: float = Field(default=15.0, ge=0, le=90)
    refraction: bool = True
    """False for a controller that adds refraction by itself."""
    model_arcsec: dict[str, Annotated[float, Field(ge=-7200, le=7200)]] = {}
    park_deg: tuple[Azimuth, Elevation] | None = None
    """Where the axes wait in a run, when the Sun allows. Without it, they wait where they stopped."""

    @field_validator("azimuth_limits_deg", "elevation_limits_deg")
    @classmethod
    def _limits_in_order(cls, limits: tuple[float, float]) -> tuple[float, float]:
        if limits[0] >= limits[1]:
            raise ValueError("the lower limit must come first")
        return limits

    @field_validator("model_arcsec")
    @classmethod
    def _known_terms(cls, model: dict[str, float]) -> dict[str, float]:
        for term in model:
            if term not in MODEL_TERMS:
                raise ValueError(f"{term!r} is not a term; the terms are {', '.join(MODEL_TERMS)}")
        return model


class Horizon(Section):
    min_elevation_deg: float = Field(default=10.0, ge=-10, le=80)
    mask_deg: tuple[tuple[Annotated[float, Field(ge=0, le=360)], Elevation], ...] = ()
    """Pairs of azimuth and lowest elevation, in order round the horizon and joined by straight lines."""


class GroundTarget(Section):
    """A reflector at a surveyed distance, on which the station measures its system delay."""

    azimuth_deg: Azimuth
    elevation_deg: Elevation
    """With the azimuth, what the mount's axes read on it: neither refraction nor the mount model is added."""
    distance_m: float = Field(ge=0, le=20_000)
    """One-way, from the telescope's reference point."""
    gate_half_width_ns: float = Field(default=1000.0, gt=0, le=1e5)
    """How far the system delay may lie from the one in use."""
    duration_s: float = Field(default=30.0, ge=1, le=900)
    """How long a run ranges to it."""


class Safety(Section):
    permits: Annotated[tuple[Annotated[str, Field(pattern=PERMIT_NAME)], ...], Field(max_length=16)] = ()
    """Outside systems whose leave the laser needs."""


Label = Annotated[str, Field(min_length=1, max_length=40)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Percent = Annotated[float, Field(ge=0, le=100)]


class IlrsLaser(Section):
    type: Label | None = None
    primary_wavelength_nm: float | None = Field(default=None, ge=300, le=2200)
    pulse_energy_mj: Amount | None = None
    pulse_width_ps: Amount | None = None
    pulses_in_train: int | None = Field(default=None, ge=0, le=1000)


class IlrsDetector(Section):
    """In the order of CRD's record C2."""

    type: Label | None = None
    quantum_efficiency_pct: Percent | None = None
    voltage_v: float | None = Field(default=None, ge=-1e4, le=1e4)
    dark_count_khz: Amount | None = None
    output_pulse_type: Label | None = None
    output_pulse_width_ps: Amount | None = None
    spectral_filter_nm: Amount | None = None
    filter_transmission_pct: Percent | None = None
    spatial_filter_arcsec: Amount | None = None
    signal_processing: Label | None = None
    amplifier_gain: Amount | None = None
    amplifier_bandwidth_khz: Amount | None = None
    amplifier_in_use: bool | None = None


class IlrsTiming(Section):
    """In the order of CRD's record C3."""

    time_source: Label | None = None
    frequency_source: Label | None = None
    timer: Label | None = None
    timer_serial_number: Label | None = None
    epoch_delay_us: float | None = Field(default=None, ge=-5e5, le=5e5)


class IlrsWeather(Section):
    """Each sensor's maker, model and serial number."""

    pressure_sensor: tuple[Label, Label, Label] | None = None
    temperature_sensor: tuple[Label, Label, Label] | None = None
    humidity_sensor: tuple[Label, Label, Label] | None = None


class Ilrs(Section):
    """What only CRD files say of a station. None of it changes the tracking."""

    system_number: int | None = Field(default=None, ge=1, le=99)
    occupancy_number: int | None = Field(default=None, ge=1, le=99)
    time_scale: Literal[3, 4, 7] | None = None
    """UTC as kept by the USNO, by GPS or by the BIPM."""
    network: Label | None = None
    min_returns_by_day: int = Field(default=6, ge=1, le=10**6)
    min_returns_by_night: int = Field(default=3, ge=1, le=10**6)
    laser: IlrsLaser = IlrsLaser()
    detector: IlrsDetector = IlrsDetector()
    timing: IlrsTiming = IlrsTiming()
    weather: IlrsWeather = IlrsWeather()


class Station(Section):
    name: str
    code: str = "na"
    pad: int = Field(default=0, ge=0, le=9999)
    site: Site
    laser: Laser = Laser()
    detector: Detector = Detector()
    gate: GateGenerator = GateGenerator()
    mount: Mount = Mount()
    horizon: Horizon = Horizon()
    ground_target: GroundTarget | None = None
    safety: Safety = Safety()
    ilrs: Ilrs = Ilrs()


class Target(Section):
    name: str
    norad: int | None = None
    cospar: str | None = None
    """As in 1975-010A."""
    ilrs_name: str | None = Field(default=None, pattern="^[a-z0-9]{1,40}$")
    """For CRD and CPF files. Without it, the letters and digits of `name`."""
    sic: int | None = Field(default=None, ge=1, le=9999)
    """The ILRS's satellite identification code."""
    retroreflector: bool | None = None
    """For CRD and CPF files. A target with a SIC is taken to have one."""
    centre_of_mass_m: float = Field(default=0.0, ge=-20, le=20)
    """How much nearer than its centre of mass the target reflects."""
    area_to_mass_m2_kg: float | None = Field(default=None, gt=0, le=100)
    normal_point_s: float | None = Field(default=None, gt=0, le=3600)
    """Without it, the window follows from the height."""
    no_go: bool = False
    """The target's operator forbids ranging."""
    max_elevation_deg: float = Field(default=90.0, ge=0, le=90)
    """Above this, the beam could enter an instrument that looks down."""
