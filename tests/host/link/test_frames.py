from hypothesis import given, settings
from hypothesis import strategies as st

from mubci.link.frames import Frame, FrameParser

frames = st.builds(Frame, st.integers(0, 255), st.integers(0, 255), st.binary(max_size=1024), st.just(0.0))


@settings(derandomize=True, deadline=None)
@given(frames, st.binary(), st.integers(0, 1200))
def test_a_frame_is_found_after_noise_and_across_reads(frame, noise, cut):
    line, parser = noise + frame.encode(), FrameParser()
    assert (parser.parse(line[:cut]) + parser.parse(line[cut:]))[-1] == frame


@settings(derandomize=True, deadline=None)
@given(frames)
def test_no_byte_of_a_frame_is_an_ascii_cyton_command(frame):
    assert {byte for byte in frame.encode() if byte < 0x80} == set(b"()")


def test_no_flipped_bit_gives_another_frame():
    frame = Frame(5, 17, b"some payload")
    for bit in range(8 * len(frame.encode())):
        line = bytearray(frame.encode())
        line[bit // 8] ^= 1 << bit % 8
        assert set(FrameParser().parse(bytes(line))) <= {None, frame}
