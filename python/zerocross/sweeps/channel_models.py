"""From the many ways to give a sweep its channel to the few that it runs on."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..channel.custom import Channel, FunctionChannel
from ..channel.fading import MODELS
from ..channel.multipath import TDL
from ..channel.selective import SelectiveChannel, Tdl
from ..formats.channel_file import read_channel
from ..modem.spatial import check_array_size, zero_forcing

TDL_MODELS = tuple(f"tdl-{name}" for name in TDL)
NAMED = (*MODELS, *TDL_MODELS)


def channel_model(
    channel: Any, users: int | None, antennas: int | None, delay_spread: float | None
) -> tuple[str | np.ndarray | Channel | SelectiveChannel | Tdl, int, int]:
    """The model, and the numbers of users and antennas."""
    if isinstance(channel, type):
        raise TypeError(f"channel must be an object, such as {channel.__name__}(), not a class")
    if callable(channel) and not isinstance(channel, Channel):
        channel = FunctionChannel(channel)
    if isinstance(channel, str) and channel in TDL_MODELS:
        channel = Tdl.checked(channel[-1], 0.1 if delay_spread is None else delay_spread)
    elif delay_spread is not None:
        raise ValueError(f"delay_spread goes with the channels {', '.join(TDL_MODELS)}")
    if isinstance(channel, Channel | Tdl) or (isinstance(channel, str) and channel in MODELS):
        fading = isinstance(channel, Tdl) or channel in ("rayleigh", "paper")
        users = (5 if fading else 1) if users is None else users
        antennas = (50 if fading else users) if antennas is None else antennas
        check_array_size(users, antennas)
        return channel, int(users), int(antennas)
    if isinstance(channel, str | os.PathLike):
        if not Path(channel).exists():
            raise ValueError(f"the channel {channel} is no file, nor one of {', '.join(NAMED)}")
        channel = read_channel(channel, users=users, antennas=antennas)
    if not isinstance(channel, SelectiveChannel):
        channel = _stack(channel)
    size = channel.shape[-2:]
    if users not in (None, size[0]) or antennas not in (None, size[1]):
        raise ValueError(f"the channel has (users, antennas) = {size}, not those given")
    return channel, *size


def _stack(channel: Any) -> np.ndarray:
    stack = np.array(channel, complex, ndmin=3)
    if stack.ndim > 3 or not stack.size:
        raise ValueError(f"channels must have shape (draws, users, antennas), not {stack.shape}")
    for index, matrix in enumerate(stack):
        try:
            zero_forcing(matrix)
        except ValueError as error:
            raise ValueError(f"channel matrix {index + 1}: {error}") from None
    return stack
