# SPDX-License-Identifier: GPL-3.0-or-later
"""Paths from arrays: in our own layout, or as Sionna, MATLAB and DeepMIMO name and shape them."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..plan import PlanWarning
from .replay import OWN_NAMES, Arrays, Recording, Replay, by_name, own_layout, real_array
from .sampled_gains import SampledGains

Options = dict[str, Any]  # a layout removes those that it uses
_NAMES = (
    *OWN_NAMES,
    *("a", "tau", "samplingfrequency"),
    *("pathgains", "pathdelays", "sampletimes"),
    *("power", "phase"),
)
_SIONNA_AXES = "rx, rx_ant, tx, tx_ant, path, time"


def _chosen(option: str, what: str, count: int, options: Options) -> list[int]:
    """Of an axis that one link has no place for. With "all", its entries follow one another."""
    choice = options.pop(option, None)
    if choice is None and count > 1:
        raise ValueError(
            f"it has {count} {what}; add {option}=0 to {option}={count - 1} to choose one, or "
            f"{option}=all to replay each in turn"
        )
    if choice not in (None, "all") and choice >= count:
        raise ValueError(f"{option} is {choice}, but it has {count} {what}, counted from 0")
    return list(range(count)) if choice in (None, "all") else [choice]


def _sample_times(arrays: Arrays, count: int, options: Options, missing: str) -> NDArray[Any]:
    rate = options.pop("sampling_frequency", None)
    if "sampletimes" in arrays:
        times = real_array("sampleTimes", arrays["sampletimes"]).ravel()
        if times.size != count or not (np.isfinite(times).all() and np.all(np.diff(times) > 0)):
            raise ValueError(f"sampleTimes needs {count} rising times, one for each snapshot")
        times = times - times[0]
    elif "samplingfrequency" in arrays:
        stated = real_array("sampling_frequency", arrays["samplingfrequency"])
        if stated.size != 1 or not 0 < stated.item() < np.inf:
            raise ValueError("sampling_frequency must be one positive number, in Hz")
        times = np.arange(count) / stated.item()
    elif rate is None:
        raise ValueError(
            f"it has gains at {count} times, but not how far apart these are; save {missing} with "
            "them, or add the option sampling_frequency=15kHz with the right value"
        )
    else:
        times = np.arange(count) / rate
    if rate is not None and not np.isclose(times[-1] * rate, count - 1, rtol=1e-4):
        raise ValueError(
            f"sampling_frequency is {rate:g} Hz, but it states {(count - 1) / times[-1]:g} Hz"
        )
    return times


def _recording(
    gains: NDArray[Any],
    delays: NDArray[Any],
    dopplers: NDArray[Any] | None,
    times: NDArray[Any] | None,
) -> Recording:
    """From gains (records, antennas, paths, times), and the others (records, antennas, paths)."""
    if not (np.isfinite(gains).all() and np.isfinite(delays).all()):
        raise ValueError("its gains and delays must be finite")
    rays = np.stack([delays, np.zeros(delays.shape) if dopplers is None else dopplers])
    if np.any(rays != rays[:, :, :1]):  # each antenna was traced apart, and has paths of its own
        own = np.eye(gains.shape[1], dtype=bool)[:, :, None, None]
        gains = (gains[:, None] * own).reshape(*gains.shape[:2], -1, gains.shape[-1])
        rays = rays.reshape(2, len(gains), 1, -1)
    # Unused paths go last, and are dropped unless another record needs their place.
    is_used = gains.any(axis=(1, 3))
    order = np.argsort(~is_used, axis=1, kind="stable")[:, : max(1, is_used.sum(axis=1).max())]
    gains = np.take_along_axis(gains, order[:, None, :, None], axis=2)
    delays, shifts = np.take_along_axis(rays[:, :, 0] * is_used, order[None], axis=2)
    if times is not None:
        sampled = SampledGains(gains, delays, times)
        sampled.check_sampling()
        return sampled
    if dopplers is None:
        warnings.warn(
            "the replay has gains at one time alone and no Dopplers, so nothing moves within a "
            "frame; save more time steps if it should",
            PlanWarning,
            stacklevel=1,
        )
    return Replay(gains[..., 0] * np.exp(2j * np.pi * shifts * delays)[:, None], delays, shifts)


def _sionna(arrays: Arrays, options: Options) -> Recording:
    if missing := [name for name in ("a", "tau") if name not in arrays]:
        raise ValueError(f"Sionna's arrays are a and tau, and it has no {missing[0]}")
    gains = arrays["a"]
    if not np.iscomplexobj(gains):
        raise ValueError('a must be complex, as from paths.cir(out_type="numpy")')
    if gains.ndim not in (6, 7) or not gains.size:
        raise ValueError(
            f"a is {gains.shape}, so its axes cannot be told apart; it needs all of "
            f"[{_SIONNA_AXES}], after [batch] if it has one, even those of length 1"
        )
    is_batched = gains.ndim == 7
    gains = gains if is_batched else gains[None]
    batch, rx, _, tx, _, paths, steps = gains.shape

    def spread(name: str, values: NDArray[Any]) -> NDArray[Any]:
        """Over all the axes of the gains but time."""
        own = real_array(name, values if is_batched else values[None])
        if own.shape == (batch, rx, tx, paths):
            return np.broadcast_to(own[:, :, None, :, None], gains.shape[:-1])
        if own.shape != gains.shape[:-1]:
            shapes = [each[not is_batched :] for each in ((batch, rx, tx, paths), gains.shape[:-1])]
            raise ValueError(
                f"a is {arrays['a'].shape}, so {name} must be {shapes[0]} or {shapes[1]}, not "
                f"{values.shape}"
            )
        return own

    links = np.ix_(
        range(batch),
        _chosen("rx", "receivers", rx, options),
        _chosen("tx", "transmitters", tx, options),
        _chosen("tx_antenna", "transmit antennas", gains.shape[4], options),
    )

    def records(values: NDArray[Any]) -> NDArray[Any]:
        chosen = np.moveaxis(values, 2, 4)[links]
        return np.asarray(chosen.reshape(-1, *chosen.shape[4:]))

    delays = records(spread("tau", arrays["tau"]))
    dopplers = None
    if "dopplers" in arrays and steps == 1:
        dopplers = records(spread("doppler", arrays["dopplers"]))
    times = _sample_times(arrays, steps, options, "sampling_frequency") if steps > 1 else None
    return _recording(records(gains) * (delays != -1)[..., None], delays, dopplers, times)


def _matlab(arrays: Arrays, options: Options) -> Recording:
    if "pathgains" not in arrays:
        raise ValueError("it has PathDelays, but no pathGains, which the channel object returns")
    if "pathdelays" not in arrays:
        raise ValueError("it has pathGains, but no PathDelays; save info(channel) with them")
    gains, delays = arrays["pathgains"], real_array("PathDelays", arrays["pathdelays"]).ravel()
    if not 2 <= gains.ndim <= 4 or gains.shape[1] != delays.size or not gains.size:
        raise ValueError(
            f"with {delays.size} PathDelays, pathGains must be [snapshot, {delays.size}, tx, rx], "
            f"not {gains.shape}"
        )
    gains = gains.reshape(*gains.shape, *[1] * (4 - gains.ndim))
    senders = _chosen("tx_antenna", "transmit antennas", gains.shape[2], options)
    gains = gains[:, :, senders].transpose(2, 3, 1, 0).astype(np.result_type(gains, np.complex64))
    steps = gains.shape[-1]
    times = _sample_times(arrays, steps, options, "sampleTimes") if steps > 1 else None
    return _recording(gains, np.broadcast_to(delays, gains.shape[:-1]), None, times)


def _deepmimo(arrays: Arrays, is_matlab: bool) -> Recording:
    """Its users follow one another as frames."""
    if missing := [name for name in ("power", "phase", "delays") if name not in arrays]:
        raise ValueError(f"DeepMIMO's power, phase, delay and doppler go together: no {missing[0]}")
    power, phase = (real_array(name, arrays[name]) for name in ("power", "phase"))
    if power.shape != phase.shape:
        raise ValueError(f"power is {power.shape}, but phase is {phase.shape}")
    if np.all(power[np.isfinite(power)] > 0):
        raise ValueError("power must be in dBW and phase in degrees; else give complex gains")
    with np.errstate(invalid="ignore"):
        gains = 10 ** (power / 20) * np.exp(1j * np.radians(phase))
    return own_layout({**arrays, "gains": gains}, is_matlab)


def read_layout(
    named: Iterable[tuple[str, NDArray[Any]]], options: Options, is_matlab: bool = False
) -> Recording:
    """The arrays' names tell the layout."""
    arrays = by_name(named, _NAMES)
    if "gains" in arrays:
        return own_layout(arrays, is_matlab)
    if arrays.keys() & {"pathgains", "pathdelays"}:
        return _matlab(arrays, options)
    if arrays.keys() & {"a", "tau"}:
        return _sionna(arrays, options)
    if arrays.keys() & {"power", "phase"}:
        return _deepmimo(arrays, is_matlab)
    found = ", ".join(filter(None, list(arrays)[:8])) or "no named array"
    raise ValueError(
        "paths need arrays named gains, delays and dopplers; or Sionna's a and tau; or MATLAB's "
        f"pathGains, sampleTimes and PathDelays. It has {found}"
    )
