"""The handshake and the seals, with no sockets."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from routerd.model.errors import PeerError
from routerd.wire import codec
from routerd.wire.channel import NONCE_BYTES, REFUSAL, Channel, WrongTokenError
from routerd.wire.messages import TableUpdate
from routerd.wire.seals import MAX_RECORD_BYTES, REPLAY_WINDOW, ForgeryError

from decoders import OPEN, channels

GREETING = codec.encode_open(OPEN)
UPDATE = TableUpdate(("A",), b"entries")


def opened():
    near, far = channels()
    assert list(far.feed(near.seal(GREETING))) == [OPEN]
    return near, far


def test_a_message_longer_than_a_record_arrives_in_any_pieces():
    near, _ = channels()
    far = Channel("token", b"b" * NONCE_BYTES, connects=False)
    long = TableUpdate((), bytes(2 * MAX_RECORD_BYTES))
    data = near.challenge + near.seal(GREETING) + near.seal(codec.encode([long, UPDATE]))
    received = [m for at in range(0, len(data), 23) for m in far.feed(data[at : at + 23])]
    assert received == [OPEN, long, UPDATE]


@pytest.mark.parametrize(
    "proof",
    [
        lambda far: channels(token="another")[0].seal(GREETING),
        lambda far: channels(nonces=b"ac")[0].seal(GREETING),
        lambda far: far.seal(GREETING),
        lambda far: REFUSAL,
    ],
    ids=["another token", "recorded", "reflected", "refused"],
)
def test_only_a_fresh_proof_from_the_other_end_counts(proof):
    _, far = channels()
    with pytest.raises(WrongTokenError):
        list(far.feed(proof(far)))


def test_a_mirror_of_the_challenge_and_the_proof_is_no_neighbour():
    near = Channel("token", bytes(NONCE_BYTES), connects=True)
    list(near.feed(near.challenge))
    with pytest.raises(WrongTokenError):
        list(near.feed(near.seal(GREETING)))


@pytest.mark.parametrize(
    ("data", "complaint"),
    [(b"routerd\x01", "wire version 1, not 3"), (b"GET / HTTP", "not a router's link port")],
)
def test_what_else_is_at_the_other_end_is_named(data, complaint):
    with pytest.raises(PeerError, match=complaint):
        list(Channel("token", bytes(NONCE_BYTES), connects=True).feed(data))


def test_no_byte_of_a_record_or_datagram_can_change():
    for place in range(len(opened()[0].datagrams.seal(codec.encode([UPDATE])))):
        near, far = opened()
        record, datagram = (
            bytearray(seal(codec.encode([UPDATE]))) for seal in (near.seal, near.datagrams.seal)
        )
        record[place % len(record)] ^= 1
        datagram[place] ^= 1
        with pytest.raises(ForgeryError):
            next(far.feed(record + bytes(300)))
        assert far.datagrams.unseal(bytes(datagram)) is None
        assert far.datagrams.unseal(near.datagrams.seal(b"")) == b""


@pytest.mark.parametrize("order", [(0, 0), (1, 0), (0, 2)])
def test_records_cannot_be_repeated_swapped_or_left_out(order):
    near, far = opened()
    records = [near.seal(codec.encode([UPDATE])) for _ in range(3)]
    with pytest.raises(ForgeryError):
        list(far.feed(b"".join(records[index] for index in order)))


def test_a_tag_made_ahead_fits_only_its_own_hello():
    near, far = channels()
    for content in [b""] * 40 + [b"packet", b""] * 20:
        data = near.datagrams.seal(content)
        assert far.datagrams.unseal(data[:8] + b"more" + data[8:]) is None
        assert channels()[1].datagrams.unseal(data) == far.datagrams.unseal(data) == content


def test_a_datagram_counts_only_in_its_own_session_and_direction():
    near, far = channels()
    hello = near.datagrams.seal(b"")
    assert near.datagrams.unseal(hello) is None
    assert channels(nonces=b"ac")[1].datagrams.unseal(hello) is None
    assert far.datagrams.unseal(hello) == b""


@given(st.lists(st.sampled_from([0, 1, 2, 255, 256, 257, 258, 513, 514])))
def test_a_datagram_is_taken_once_if_it_is_not_too_old(order):
    near, far = channels()
    sealed, taken = [near.datagrams.seal(b"") for _ in range(max(order, default=0) + 1)], set()
    for number in order:
        is_new = number not in taken and number > max(taken, default=0) - REPLAY_WINDOW
        assert (far.datagrams.unseal(sealed[number]) is not None) == is_new
        taken |= {number} if is_new else set()
