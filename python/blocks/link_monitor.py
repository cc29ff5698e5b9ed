"""A live view of a link."""

import collections
import time
from typing import Any

import numpy as np
import pmt

from zerocross import _checks

from ._base import messages
from ._base.block import Block

_MOST_BURSTS = 4096


class link_monitor(Block):
    """Shows Es/N0, mode, loss, throughput, carrier offset, the eye and the channel's response.

    Messages `aligned` and `status`: from the ports of that name on a `receiver` or `transceiver`.
    When bursts do not decode, it shows their diagnosis.

    Args:
        label: its title.
        seconds: the time over which loss and throughput are taken.
    """

    def __init__(self, label: str = "Link", seconds: float = 3.0) -> None:
        self._label, self._seconds = (
            _checks.text("label", label),
            _checks.real("seconds", seconds, 0.1),
        )
        super().__init__("link_monitor", [], [])
        self._bursts: collections.deque[tuple[float, dict[str, Any]]] = collections.deque(
            maxlen=_MOST_BURSTS
        )
        self._response = self._eye = pmt.init_c32vector(0, [])
        self._eye_at, self._rate, self._diagnosis, self._event = 0.0, 1, "", ""
        self._view: Any = None
        self.add_message_input("aligned", self._on_burst)
        self.add_message_input("status", self._on_status)

    def summary(self) -> dict[str, Any]:
        """The figures that it shows. Those that are not known are None."""
        now, bursts = time.monotonic(), self._bursts.copy()
        recent = [known for at, known in bursts if at > now - self._seconds]
        arrived = [known for known in recent if "failure" not in known]
        # Failures between two packets are among the missed numbers. Later ones are not yet.
        lost = next((n for n, k in enumerate(reversed(recent)) if "failure" not in k), len(recent))
        lost += recent[-1]["missed"] - recent[0]["missed"] if recent else 0
        seconds = self._seconds if len(recent) < _MOST_BURSTS else now - bursts[0][0]
        figures = {
            name: float(np.median(values))
            if (values := [k[name] for k in recent if name in k])
            else None
            for name in ("snr_db", "frequency_offset")
        }
        return figures | {
            "mode": max(arrived[::-1][:8], key=lambda k: k["bytes"])["mode"] if arrived else None,
            "loss": lost / (lost + len(arrived)) if recent else None,
            "bits_per_second": 8 * sum(known["bytes"] for known in arrived) / seconds,
            "diagnosis": self._diagnosis or None,
            "event": self._event or None,
        }

    def widget(self) -> Any:
        """The Qt widget. It is made on the first call, which needs a QApplication."""
        from ._base.monitor_view import MonitorView  # Qt is slow to import, and needs a screen

        self._view = self._view or MonitorView(self._label, self._shown)
        return self._view

    def _shown(self) -> tuple[dict[str, Any], np.ndarray, int, np.ndarray]:
        eye, response = map(messages.complexes_of, (self._eye, self._response))
        return self.summary(), eye, self._rate, response

    def _on_burst(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_c32vector(pmt.cdr(message))):
            raise ValueError("`aligned` takes the messages of the port of that name")
        key, now, samples = pmt.intern("response"), time.monotonic(), pmt.cdr(message)
        self._response = pmt.dict_ref(pmt.car(message), key, self._response)
        known = pmt.to_python(pmt.dict_delete(pmt.car(message), key))
        self._bursts.append((now, known))
        # A short burst, such as an acknowledgement, shows little but its known symbols.
        stale = now > self._eye_at + self._seconds and pmt.length(samples)
        if stale or 2 * pmt.length(samples) > pmt.length(self._eye):
            self._eye, self._eye_at, self._rate = samples, now, known["rx_oversampling"]

    def _on_status(self, message: Any) -> None:
        status = pmt.to_python(message)
        if status["event"] in ("diagnosis", "receiving"):
            self._diagnosis = status["reason"] * (status["event"] == "diagnosis")
        else:
            self._event = "{event}: {reason}".format(**status)
