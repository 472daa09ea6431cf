import numpy as np
import pytest

from mubci.live.sources.numbering import Numbering

SENT = np.arange(2000)


def numbered(sent, times_s, period=256):
    numbering = Numbering(period, 250)
    pairs = [p for n, t in zip(sent, times_s, strict=True) for p in numbering.take(n, n % period, t)]
    assert len(pairs) == len(sent)
    return [number for number, _ in pairs]


def in_bursts(sent):
    """As behind an FTDI adapter's latency timer."""
    return np.ceil(sent / 250 / 0.016) * 0.016


@pytest.mark.parametrize("lost", [1, 12, 200, 255, 256, 257, 512, 700])
def test_a_loss_of_any_length_is_measured(lost):
    sent = np.r_[SENT[:500], SENT[500 + lost :]]
    assert numbered(sent, in_bursts(sent)) == sent.tolist()


@pytest.mark.parametrize("busy_s", [0.6, 1.024, 2.048])
@pytest.mark.parametrize("lost", [0, 3, 256])
def test_a_busy_computer_is_no_loss_and_hides_none(busy_s, lost):
    sent = np.r_[SENT[:500], SENT[500 + lost :]]
    # The backlog takes a little time to read.
    assert (
        numbered(sent, np.maximum(in_bursts(sent), (sent >= 500) * (2 + busy_s + (sent - 500) * 1e-4)))
        == sent.tolist()
    )


def test_a_board_that_pauses_has_lost_nothing():
    assert numbered(SENT, in_bursts(SENT) + 1.5 * (SENT >= 500)) == SENT.tolist()


def test_without_a_counter_the_clock_alone_measures_a_long_loss():
    sent = np.r_[SENT[:500], SENT[800:]]
    assert numbered(sent, sent / 250, period=1) == sent.tolist()
