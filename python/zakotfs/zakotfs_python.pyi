# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, ClassVar, TypeAlias

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

_Complex: TypeAlias = NDArray[np.complex64]
_Metrics: TypeAlias = NDArray[Any]

AIR_FORMAT_VERSION: int
LONGEST_PAYLOAD: int

class PulseFamily(Enum):
    root_raised_cosine = 0
    gaussian = 1
    gaussian_sinc = 2
    table = 3

class PulseTable:
    width: float
    levels: list[float]
    def __init__(self, width: float, levels: Sequence[float]) -> None: ...

class UtConfig:
    spread_pilot: bool
    code_rate: float
    pulse_family: PulseFamily
    alpha: float
    group_index: int
    group_size: int
    delay_table: PulseTable
    doppler_table: PulseTable
    pilot_grid: list[complex]
    name: str
    delay_bins: int
    doppler_bins: int
    doppler_period: float
    time_shift: float
    freq_shift: float
    delay_rolloff: float
    doppler_rolloff: float
    pulse_tail: int
    max_delay: float
    max_doppler: float
    pilot_delay_bin: int
    pilot_doppler_bin: int
    a1: int
    a2: int
    g1: int
    g2: int
    pdr_db: float
    power_db: float
    bits_per_symbol: int

class Timeline:
    def with_beacon(self, beacon: Sequence[complex], start: int) -> Timeline: ...
    sample_rate: float
    period: int
    lead: int
    trail: int
    beacon: list[complex]
    beacon_start: int
    antennas: int
    def __init__(
        self,
        sample_rate: float,
        period: int,
        beacon: Sequence[complex] = ...,
        beacon_start: int = 0,
        antennas: int = 1,
    ) -> None: ...

def fit_timeline(timeline: Timeline, uts: Sequence[UtConfig]) -> Timeline: ...
def reserved_rows(ut: UtConfig, bandwidth: float) -> int: ...

class Path:
    gain: complex
    delay: float
    doppler: float
    def __init__(self, gain: complex, delay: float, doppler: float) -> None: ...

class FadingConfig:
    line_of_sight: bool
    jakes: bool
    doppler_shift: float
    doppler_rate: float
    start: float
    trajectory: list[float]
    trajectory_cycle: float
    change_delay: int
    replay: list[list[Path]]
    def __init__(
        self,
        delays: Sequence[float],
        powers_db: Sequence[float],
        max_doppler: float,
        rayleigh: bool,
        continuous: bool,
        seed: int,
        antenna: int = 0,
        correlation: float = 0.0,
    ) -> None: ...

class TapWindow:
    first_delay: int
    delays: int
    first_doppler: int
    dopplers: int
    size: int

class FrameGeometry:
    ut: UtConfig
    timeline: Timeline
    group: list[UtConfig]
    bins: int
    max_delay_bins: int
    data_rows: list[int]
    data_symbols: int
    data_amplitude: float
    pilot_amplitude: float
    pilot_window: TapWindow
    support_window: TapWindow
    first_pulse: int
    pulse_count: int
    burst_start: int
    burst_length: int
    burst_symbols: int
    def __init__(
        self, ut: UtConfig, timeline: Timeline, group: Sequence[UtConfig] = ...
    ) -> None: ...

class Constellation:
    bits_per_symbol: int
    points: _Complex
    def __init__(self, bits_per_symbol: int) -> None: ...
    def modulate(self, bits: ArrayLike) -> _Complex: ...
    def hard_bits(self, symbols: ArrayLike) -> NDArray[np.uint8]: ...
    def soft_bits(self, symbols: ArrayLike, variances: ArrayLike) -> NDArray[np.float32]: ...
    def posterior(
        self, symbols: ArrayLike, variance: float, priors: ArrayLike
    ) -> tuple[_Complex, float]: ...

class FrameMapper:
    def __init__(self, frame: FrameGeometry, data_only: bool = False) -> None: ...
    def __call__(self, symbols: ArrayLike) -> _Complex: ...

class Modulator:
    def __init__(self, frame: FrameGeometry) -> None: ...
    def __call__(self, grids: ArrayLike, last: bool = True) -> _Complex: ...

class MatchedFilter:
    def __init__(self, frame: FrameGeometry) -> None: ...
    def __call__(self, samples: ArrayLike, last: bool = True) -> _Complex: ...

class Multipath:
    def __init__(
        self, sample_rate: float, paths: Sequence[Path], first_sample: int = 0
    ) -> None: ...
    def __call__(self, samples: ArrayLike, last: bool = True) -> _Complex: ...

class FadingChannel(Multipath):
    def __init__(self, frame: FrameGeometry, config: FadingConfig) -> None: ...
    def take_paths(self) -> list[list[Path]]: ...
    def drop_paths(self) -> None: ...

class GaussianNoise:
    def __init__(self, snr_db: float, seed: int = 0) -> None: ...
    def __call__(self, samples: ArrayLike) -> _Complex: ...

class PilotEstimator:
    def __init__(self, frame: FrameGeometry) -> None: ...
    def __call__(self, grids: ArrayLike) -> _Complex: ...

class LsmrEqualizer:
    def __init__(self, frame: FrameGeometry, noise_variance: float = 0.0) -> None: ...
    def __call__(self, grids: ArrayLike, taps: ArrayLike) -> tuple[_Complex, _Metrics]: ...

class Receiver:
    tap_window: TapWindow
    group: list[str]
    def set_settling(self, settling: bool) -> None: ...
    def group_soft_bits(
        self, grids: ArrayLike
    ) -> list[tuple[NDArray[np.float32], _Metrics, _Complex]]: ...
    def soft_bits(self, grids: ArrayLike) -> tuple[NDArray[np.float32], _Metrics, _Complex]: ...
    def __call__(
        self, grids: ArrayLike, tap_frames: int = 0
    ) -> tuple[_Complex, _Metrics, _Complex]: ...

class PaperReceiver(Receiver):
    def __init__(self, frame: FrameGeometry) -> None: ...

class TurboEqualizer(Receiver):
    default_rounds: ClassVar[int]
    def __init__(
        self, frame: FrameGeometry, max_rounds: int = ..., banded: bool = False
    ) -> None: ...

class KnownChannelEqualizer:
    def __init__(self, frame: FrameGeometry) -> None: ...
    def __call__(
        self, grids: ArrayLike, paths: Sequence[Sequence[Path]], noise_variance: float
    ) -> _Complex: ...

class KnownChannelEp:
    def __init__(self, frame: FrameGeometry) -> None: ...
    def __call__(
        self, grids: ArrayLike, paths: Sequence[Sequence[Path]], noise_variance: float
    ) -> tuple[_Complex, NDArray[np.float32]]: ...

class CallbackReceiver(Receiver):
    def __init__(
        self, frame: FrameGeometry, callback: Callable[[_Complex], tuple[_Complex, float]]
    ) -> None: ...

class ChannelOperator:
    def __init__(self, frame: FrameGeometry) -> None: ...
    def set_paths(self, paths: Sequence[Path]) -> None: ...
    def taps(self) -> _Complex: ...
    def __call__(self, grids: ArrayLike, adjoint: bool = False) -> _Complex: ...

class CodeRate(Enum):
    none = 0
    half = 1
    two_thirds = 2
    three_quarters = 3

class Idle(Enum):
    silent = 0
    fill = 1
    wait = 2

class PacketCounts:
    delivered: int
    damaged: int
    missing: int
    foreign: int
    dropped: int
    decoded_frames: int

class EncoderCounts:
    sent: int
    refused: int

class LinkReport:
    snr_db: float
    timing_error: float
    frequency_error: float
    flowing: bool

class LinkTotals:
    frames: int
    bits: int
    bit_errors: int
    channel_frames: int
    ber: float
    nmse_db: float

def write_packets(
    payloads: Sequence[bytes], frame_bits: int, code: CodeRate = ...
) -> NDArray[np.uint8]: ...
def read_packets(
    soft_bits: ArrayLike, frame_bits: int
) -> tuple[list[tuple[int, bytes]], PacketCounts]: ...

class FrameCode:
    def __init__(
        self, symbols: int, bits_per_symbol: int, rate: float, group_index: int = 0
    ) -> None: ...
    @property
    def data_bytes(self) -> int: ...
    def encode(self, data: ArrayLike) -> NDArray[np.uint8]: ...
    def decode(
        self, soft_bits: ArrayLike, iterations: int = 30
    ) -> tuple[NDArray[np.uint8], NDArray[np.bool_], NDArray[np.float32]]: ...

class Ldpc:
    def __init__(
        self,
        graph: int,
        message_bits: int,
        coded_bits: int,
        bits_per_symbol: int = 1,
        redundancy_version: int = 0,
    ) -> None: ...
    def encode(self, messages: ArrayLike) -> NDArray[np.uint8]: ...
    def decode(
        self, soft_bits: ArrayLike, iterations: int = 20
    ) -> tuple[NDArray[np.uint8], NDArray[np.bool_], NDArray[np.float32]]: ...

def frame_payload(frame: FrameGeometry) -> int: ...
def write_frames(
    frame: FrameGeometry, payloads: Sequence[bytes], code: CodeRate = ...
) -> NDArray[np.uint8]: ...
def read_frames(
    frame: FrameGeometry, soft_bits: ArrayLike
) -> tuple[list[tuple[int, bytes]], PacketCounts]: ...
def take_failures() -> list[str]: ...
def _exit_after_signal(descriptor: int, seconds: float) -> None: ...
def _longest_message_queue(sender: Any, port: str) -> int: ...
def _obstacle_to_fast_solver(frame: FrameGeometry) -> str: ...
def _run_bare_ffts(samples: int, count: int) -> None: ...
def _run_bare_transforms(frame: FrameGeometry, frames: int) -> None: ...

class KalmanFilter:
    def __init__(self, deviations: Sequence[float], process_noise: Sequence[float]) -> None: ...
    def start(self, value: float, variance: float) -> None: ...
    def jump(self, value: float, variance: float) -> None: ...
    def predict(self, span: float) -> None: ...
    def correct(self, error: float, noise_variance: float, clip: float) -> float: ...
    def estimate(self, ahead: float = 0.0, derivative: int = 0) -> float: ...
    def variance(self, ahead: float = 0.0) -> float: ...

class SyncConfig:
    first_path_delay: float
    def __init__(
        self,
        beacon_centre: float,
        beacon_bandwidth: float,
        max_delay: float,
        max_doppler: float,
        first_path_delay: float,
        max_carrier_offset: float,
        doppler_period: float = ...,
        has_neighbours: bool = False,
        bands: Sequence[tuple[float, float]] = ...,
        has_groups: bool = False,
    ) -> None: ...

REPORT_FRAMES: int

def overlay_signs() -> NDArray[np.float32]: ...

class Retimer:
    position: float
    def __init__(self) -> None: ...
    def push(self, samples: ArrayLike) -> None: ...
    def lacking(self, count: int, step: float) -> int: ...
    def pull(
        self,
        count: int,
        step: float = 1.0,
        turns: float = 0.0,
        first_gain: float = 1.0,
        last_gain: float = 1.0,
    ) -> _Complex: ...

class UtSignals:
    def __init__(
        self,
        preamble: Sequence[complex],
        preamble_start: int,
        preamble_chip: float,
        ranging: Sequence[complex],
        overlay: Sequence[complex],
        first_bin: int,
        bins: int,
        listen_start: int,
        listen_repeats: int,
        max_delay: float,
        max_carrier_offset: float,
        listen_length: int,
        max_doppler: float,
        noise_probes: Sequence[Sequence[complex]],
    ) -> None: ...

class UtMeasurement:
    ut: int
    state: int
    frame: int
    time: float
    sent: float
    carrier: float
    powers: list[float]
    peak_to_floor: float
    looks: int
    noises: list[float]
    is_acquiring: bool
    slip: float
    retimed: int

class UplinkMonitor:
    retimings: int
    antenna_delays: list[int]
    antenna_carriers: list[float]
    def __init__(
        self, timeline: Timeline, uts: Sequence[UtSignals], comb_spacing: float
    ) -> None: ...
    def __call__(
        self, samples: ArrayLike, last: bool = False
    ) -> tuple[_Complex, list[UtMeasurement]]: ...

class SyncStatus:
    locked: bool
    locks: int
    beacons: int
    frames: int
    changed_at: int
    frame_start: float
    carrier_offset: float
    clock_offset: float
    quality: float
    interfered: float
    antenna_delays: list[int]
    antenna_carriers: list[float]

class Synchronizer:
    def __init__(self, timeline: Timeline, config: SyncConfig) -> None: ...
    def __call__(self, samples: ArrayLike, last: bool = True) -> _Complex: ...
    def status(self) -> SyncStatus: ...

class frame_mapper(gr.block):
    def __init__(self, frame: FrameGeometry, data_only: bool) -> None: ...

class modulator(gr.block):
    def __init__(self, frame: FrameGeometry) -> None: ...

class multipath_channel(gr.block):
    def __init__(self, sample_rate: float, paths: Sequence[Path], first_sample: int) -> None: ...
    def _set_paths(self, paths: Sequence[Path]) -> None: ...
    def paths(self) -> list[Path]: ...

class fading_channel(gr.block):
    def __init__(self, frame: FrameGeometry, config: FadingConfig) -> None: ...
    def set_max_doppler(self, max_doppler: float) -> None: ...
    def max_doppler(self) -> float: ...

class gaussian_noise(gr.block):
    def __init__(self, snr_db: float, seed: int) -> None: ...
    def set_snr_db(self, snr_db: float) -> None: ...
    def snr_db(self) -> float: ...

class uplink_sum(gr.block): ...

class matched_filter(gr.block):
    def __init__(self, frame: FrameGeometry) -> None: ...

class channel_estimator(gr.block):
    def __init__(self, frame: FrameGeometry) -> None: ...

class equalizer(gr.block):
    def __init__(self, frame: FrameGeometry, soft_bits: bool, metrics: bool = True) -> None: ...
    def recent_metrics(self) -> _Metrics: ...

class detector(gr.block):
    def __init__(
        self, receivers: Sequence[Receiver], soft_bits: bool, channel_state: bool, metrics: bool
    ) -> None: ...
    def recent_metrics(self) -> _Metrics: ...

class station_receiver(gr.block):
    def __init__(
        self,
        receivers: Sequence[Sequence[Receiver]],
        soft_bits: bool,
        metrics: bool,
        diagnostics: bool = False,
        uts: Sequence[str] = ...,
    ) -> None: ...
    def set_live(self, live: bool) -> None: ...
    def _frames_given_up(self, ut: int) -> int: ...
    def _recent_metrics(self, ut: int) -> NDArray[np.void]: ...

class turbo_equalizer(gr.block):
    def __init__(
        self,
        frame: FrameGeometry,
        soft_bits: bool,
        channel_state: bool,
        max_rounds: int,
        metrics: bool = True,
        threads: int = 1,
    ) -> None: ...
    def recent_metrics(self) -> _Metrics: ...

class link_probe(gr.block):
    def __init__(self, frame: FrameGeometry, window: TapWindow, report_frames: int) -> None: ...
    def totals(self) -> LinkTotals: ...
    def reset(self) -> None: ...

class PayloadModulator:
    def __init__(self, frame: FrameGeometry) -> None: ...
    def __call__(self, payload: bytes) -> _Complex: ...

def scale_and_clip(samples: ArrayLike, gain: float, peak: float) -> _Complex: ...

class network_transmitter(gr.block):
    def __init__(
        self, pull: Callable[[], _Complex | None], send: Callable[[bytes], object]
    ) -> None: ...
    def publish(self, packet: bytes) -> None: ...

class packet_encoder(gr.block):
    def __init__(
        self,
        frame: FrameGeometry,
        code: CodeRate,
        idle: Idle,
        queue_length: int,
        supplier: Callable[[], bytes | None] | None,
    ) -> None: ...
    def offer(self, payload: bytes) -> bool: ...
    def set_longest_wait(self, frames: int) -> None: ...
    def finish(self) -> None: ...
    def counts(self) -> EncoderCounts: ...

class packet_decoder(gr.block):
    def __init__(self, frame: FrameGeometry, listener: Callable[[bytes], None] | None) -> None: ...
    def counts(self) -> PacketCounts: ...
    def report(self) -> LinkReport: ...

class synchronizer(gr.block):
    def __init__(self, timeline: Timeline, config: SyncConfig) -> None: ...
    def status(self) -> SyncStatus: ...

class zero_padding(gr.block):
    def __init__(self, before: int, after: int, rate_factor: float = 1.0) -> None: ...

class burst_shaper(gr.block):
    def __init__(
        self,
        timeline: Timeline,
        gain: float,
        peak: float,
        burst_frames: int,
        length_tag: str,
        start_time: float | None,
        silence: float,
    ) -> None: ...
    def clipped(self) -> int: ...
