"""PDUs and dictionaries, to and from PMT."""

from typing import Any

import pmt

_MAKERS = {str: pmt.intern, int: pmt.from_long, float: pmt.from_double}


def dictionary(values: dict[str, Any]) -> Any:
    result = pmt.make_dict()
    for key, value in values.items():
        result = pmt.dict_add(result, pmt.intern(key), _MAKERS[type(value)](value))
    return result


def pdu(payload: bytes, metadata: Any = pmt.PMT_NIL) -> Any:
    return pmt.cons(metadata, pmt.init_u8vector(len(payload), list(payload)))


def payload_of(message: Any) -> bytes:
    vector = pmt.cdr(message) if pmt.is_pair(message) else message
    if not pmt.is_u8vector(vector):
        raise ValueError("expected a PDU of bytes: a pair of metadata and a u8vector")
    return bytes(pmt.u8vector_elements(vector))
