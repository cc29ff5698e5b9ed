"""PDUs and dictionaries, to and from PMT."""

import functools
import struct
from typing import Any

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


def payload_of(message: Any) -> bytes:
    vector = pmt.cdr(message) if pmt.is_pair(message) else message
    if not pmt.is_u8vector(vector):
        raise ValueError("expected a PDU of bytes: a pair of metadata and a u8vector")
    return bytes(pmt.serialize_str(vector)[_U8_HEADER.size :])
