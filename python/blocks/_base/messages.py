"""PDUs and dictionaries, to and from PMT."""

import functools
import struct
from typing import Any

import numpy as np
import pmt

# Bytes go through PMT's wire format, which is twenty times as fast as a list. Its header holds the
# tags of a uniform vector and of bytes, the length, and the size of its padding.
_U8_HEADER = struct.Struct(">BBIBx")
_symbol = functools.cache(pmt.intern)
_MAKERS = {str: pmt.intern, int: pmt.from_long, float: pmt.from_double}


def dictionary(values: dict[str, Any]) -> Any:
    result = pmt.make_dict()
    for key, value in values.items():
        result = pmt.acons(_symbol(key), _MAKERS[type(value)](value), result)
    return result


def pdu(payload: bytes, metadata: Any = pmt.PMT_NIL) -> Any:
    return pmt.cons(
        metadata, pmt.deserialize_str(_U8_HEADER.pack(0x0A, 0, len(payload), 1) + payload)
    )


def complexes(values: np.ndarray) -> Any:
    return pmt.init_c32vector(len(values), values.tolist())


def complexes_of(vector: Any) -> np.ndarray:
    return np.array(pmt.c32vector_elements(vector), np.complex64)


def payload_of(message: Any) -> bytes:
    vector = pmt.cdr(message) if pmt.is_pair(message) else message
    if not pmt.is_u8vector(vector):
        raise ValueError("expected a PDU of bytes: a pair of metadata and a u8vector")
    return bytes(pmt.serialize_str(vector)[_U8_HEADER.size :])


def tx_time_of(message: Any) -> tuple[float, float] | None:
    metadata = pmt.car(message) if pmt.is_pair(message) else pmt.PMT_NIL
    if not (pmt.is_dict(metadata) and pmt.dict_has_key(metadata, _symbol("tx_time"))):
        return None
    if (time := time_of(pmt.dict_ref(metadata, _symbol("tx_time"), pmt.PMT_NIL))) is None:
        raise ValueError("tx_time must be whole seconds and a fraction, or seconds, from 0 on")
    return time


def time_of(value: Any) -> tuple[float, float] | None:
    """From UHD's tuple of whole seconds and a fraction, gr-pdu's pair of them, or seconds."""
    if pmt.is_pair(value):
        parts = [pmt.car(value), pmt.cdr(value)]
    elif pmt.is_tuple(value):
        parts = [pmt.tuple_ref(value, index) for index in range(pmt.length(value))]
    else:
        parts = [value, pmt.from_long(0)]
    if len(parts) != 2 or not all(
        pmt.is_real(p) or pmt.is_integer(p) or pmt.is_uint64(p) for p in parts
    ):
        return None
    whole, rest = map(pmt.to_python, parts)
    return (whole, rest) if 0 <= whole + rest < 2**63 else None
