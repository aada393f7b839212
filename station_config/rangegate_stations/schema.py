"""What a station and a target are. Every default is the generic profile's."""

from pydantic import BaseModel, ConfigDict, Field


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
    rate_hz: float = Field(1000.0, gt=0, le=1e7)
    beam_half_angle_arcsec: float | None = Field(None, gt=0, le=3600)
    """At 1/e² of the central intensity. Without it the tracker neither searches the sky nor dithers."""
    wavelength_nm: float = Field(532.0, ge=300, le=2200)


class Detector(Section):
    jitter_ps: float = Field(150.0, gt=0, le=1e5)
    """A first guess at the returns' spread in time of flight (1σ); the tracker measures the real one."""
    system_delay_ns: float = Field(0.0, ge=-1e5, le=1e5)
    arming_time_ns: float = Field(0.0, ge=0, le=1e5)
    backscatter_us: float = Field(50.0, ge=0, le=1000)
    """How long a shot blinds the detector."""


class GateGenerator(Section):
    min_half_width_ns: float = Field(50.0, gt=0, le=1e6)
    max_half_width_ns: float = Field(20_000.0, gt=0, le=1e6)
    resolution_ns: float = Field(0.0, ge=0, le=1e4)
    commit_ahead_s: float = Field(0.0, ge=0, le=10)
    """How far ahead search offsets and gate steps, once given out, stay as they are."""


class Mount(Section):
    azimuth_limits_deg: tuple[float, float] = (-270.0, 270.0)
    elevation_limits_deg: tuple[float, float] = (0.0, 90.0)
    max_rate_deg_s: float = Field(10.0, gt=0, le=90)
    max_acceleration_deg_s2: float = Field(10.0, gt=0, le=1000)
    settle_time_s: float = Field(0.0, ge=0, le=10)
    """How long a step of a few beam widths takes."""
    pointing_error_arcsec: float = Field(1.0, ge=0, le=600)
    """What the mount model leaves (1σ on each axis)."""
    sun_avoidance_deg: float = Field(15.0, ge=0, le=90)
    model_arcsec: dict[str, float] = {}


class Horizon(Section):
    min_elevation_deg: float = Field(10.0, ge=-10, le=80)
    mask_deg: tuple[tuple[float, float], ...] = ()
    """Pairs of azimuth and lowest elevation, joined by straight lines."""


class Station(Section):
    name: str
    code: str = "na"
    pad: int = Field(0, ge=0, le=9999)
    site: Site
    laser: Laser = Laser()
    detector: Detector = Detector()
    gate: GateGenerator = GateGenerator()
    mount: Mount = Mount()
    horizon: Horizon = Horizon()


class Target(Section):
    name: str
    norad: int | None = None
    cospar: str | None = None
    """As in 1975-010A."""
    centre_of_mass_m: float = 0.0
    """How much nearer than its centre of mass the target reflects."""
    area_to_mass_m2_kg: float | None = None
    normal_point_s: float = 30.0
    no_go: bool = False
    max_elevation_deg: float = 90.0
