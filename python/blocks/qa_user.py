import numpy as np
import pytest
from gnuradio import blocks, gr, zerocross

from flowgraphs import Mailbox, source_of
from support import downlink, payloads, waveform
from zerocross.channel.oscillator import Offsets
from zerocross.downlink.report import Report
from zerocross.downlink.steered_user import SteeredUserLogic
from zerocross.downlink.user import UserLogic


def test_decisions_depend_on_the_signs_alone():
    sent, wf = payloads(3, 200), waveform()
    # This radio's instants are the block's own, so the block can take its place.
    link = downlink(np.array([[1, 1j]]), 30, [sent], offsets=[Offsets(0, 0, 0, 0)])
    arriving = np.concatenate([[1, 1j] @ link.step()[0].samples for _ in range(16)])

    top, user, signs = gr.top_block(), zerocross.user(wf, 0, 2), blocks.vector_sink_c()
    top.connect(source_of(arriving * 1e-3), user, signs)
    packets, reports = Mailbox(top, user, "pdus"), Mailbox(top, user, "reports")
    top.run(1234)
    assert packets.payloads() == sent
    assert set(signs.data()) == {1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j}

    again = UserLogic(wf, 0, 2).push(np.array(signs.data()))
    assert [found.pack() for found in again if isinstance(found, Report)] == reports.payloads()
    assert [found.payload for found in again if not isinstance(found, Report)] == sent
    assert user.counts() == {"packets": 3, "failed": 0, "reports": len(reports)}


@pytest.mark.parametrize("in_order", [False, True])
def test_packets_can_be_held_back_for_one_that_was_lost(in_order):
    sent, room, slots = payloads(5, 200), {"steering": True}, []
    link = downlink(np.array([[1, 1j]]), 30, [sent], **room)
    carry = link.carry

    def with_a_fade(slot):
        if slot.sent == {0: 1} and not link.station.outboxes[0].resent:
            slot.samples[:, -600:] = 0
        slots.append([1, 1j] @ slot.samples)
        return carry(slot)

    link.carry = with_a_fade
    for _ in range(12):
        link.step()
    top, user = gr.top_block(), zerocross.user(waveform(), 0, 2, in_order=in_order, **room)
    top.connect(source_of(np.concatenate(slots)), user)
    packets = Mailbox(top, user, "pdus")
    top.run()
    assert packets.payloads() == [sent[i] for i in (range(5) if in_order else (0, 2, 1, 3, 4))]


def test_steered_user_is_replayed_exactly_from_the_signs_that_it_gives_out():
    sent, wf, room = payloads(3, 200), waveform(), {"steering": True, "delay_spread": 0.3}
    link = downlink(np.array([[1, 1j]]), 30, [sent], **room)
    arriving = np.concatenate([[1, 1j] @ link.step()[0].samples for _ in range(8)])
    arriving = arriving * np.exp(0.02j * np.arange(len(arriving))) + 0.03

    top, user, signs = gr.top_block(), zerocross.user(wf, 0, 2, **room), blocks.vector_sink_c()
    top.connect(source_of(arriving), user, signs)
    packets, reports = Mailbox(top, user, "pdus"), Mailbox(top, user, "reports")
    top.run(1234)
    assert packets.payloads() == sent
    assert set(signs.data()) == {1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j}

    again = SteeredUserLogic(wf, 0, 2, 0.3).replay(np.array(signs.data()))
    assert [found.pack() for found in again if isinstance(found, Report)] == reports.payloads()
    assert [found.payload for found in again if not isinstance(found, Report)] == sent
