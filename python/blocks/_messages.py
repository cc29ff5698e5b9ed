"""PDUs and dictionaries, to and from PMT."""

from typing import Any

import numpy as np
import pmt


def dictionary(values: dict[str, Any]) -> Any:
    result = pmt.make_dict()
    for key, value in values.items():
        plain = value.item() if isinstance(value, np.generic) else value
        result = pmt.dict_add(result, pmt.intern(key), pmt.to_pmt(plain))
    return result


def pdu(payload: bytes, metadata: dict[str, Any] | None = None) -> Any:
    return pmt.cons(dictionary(metadata or {}), pmt.init_u8vector(len(payload), list(payload)))


def payload_of(message: Any) -> bytes:
    vector = pmt.cdr(message) if pmt.is_pair(message) else message
    if not pmt.is_u8vector(vector):
        raise ValueError("expected a PDU of bytes: a pair of metadata and a u8vector")
    return bytes(pmt.u8vector_elements(vector))
