"""Whole transfers that stay in arrays until somebody needs them as objects, or as text."""

from array import array
from itertools import pairwise, repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from i2clab.captures.signals.edges import Times
from i2clab.protocols.transfer import Message, Transfer

# Every token in eight bytes, by number: a byte with its ACK bit, the same as an address, and so on.
_ADDRESS, _START, _REPEAT, _STOP = 512, 1024, 1025, 1026
_TOKENS = np.zeros((_STOP + 1, 8), np.uint8)
_DIGITS, _SIGNS = np.frombuffer(b"0123456789ABCDEF", np.uint8), np.frombuffer(b"+-WR", np.uint8)
_CODES = np.arange(512)
_TOKENS[:_ADDRESS, 1:4].T[:] = _DIGITS[_CODES >> 5], _DIGITS[_CODES >> 1 & 15], _SIGNS[_CODES & 1]
_TOKENS[_ADDRESS:_START, 1:3].T[:] = _DIGITS[_CODES >> 6], _DIGITS[_CODES >> 2 & 15]
_TOKENS[_ADDRESS:_START, 3:5].T[:] = _SIGNS[2 + (_CODES >> 1 & 1)], _SIGNS[_CODES & 1]
_TOKENS[:_START, 0] = ord(" ")
_TOKENS[_START:] = np.array(["S", " Sr", " P\n"], "S8").view(np.uint8).reshape(3, 8)
_WORDS = _TOKENS.view(np.uint64).ravel()
_BYTES = np.array([bytes([n]) for n in range(256)], object)
_new = tuple.__new__


class Batch(NamedTuple):
    """Each transfer ends with a STOP, and each message has a 7-bit address and whole bytes."""

    codes: NDArray[np.intp]
    """Each byte, with its NACK as the lowest bit."""
    begins: Times
    ends: Times
    """For each byte, when SCL rose for its first bit and for its ACK bit."""
    bounds: NDArray[np.intp]
    """Where each message begins among the bytes, and where the last ends."""
    starts_ns: Times
    ends_ns: Times
    stops: NDArray[np.bool_]
    """These three for each message."""

    def times_ns(self) -> list[int]:
        """When each transfer begins."""
        times: list[int] = self.starts_ns[np.append(True, self.stops[:-1])].tolist()
        return times

    def text(self) -> str:
        """A line of wire notation for each transfer, without the last line end."""
        count, stops = len(self.stops), self.stops
        before = np.arange(1, count + 1) + np.cumsum(stops) - stops
        tokens = np.full(len(self.codes) + before[-1] + 1, _STOP)
        places = np.repeat(before, np.diff(self.bounds)) + np.arange(len(self.codes))
        tokens[places] = self.codes
        addresses = self.bounds[:-1] + before
        tokens[addresses] += _ADDRESS
        tokens[addresses - 1] = _REPEAT - np.append(True, stops[:-1])
        return _WORDS.take(tokens).tobytes().translate(None, b"\0")[:-1].decode()

    def transfers(self, every_time: bool = True) -> list[Transfer]:
        """Without ``every_time``, the middle of a run of refused polls repeats its first."""
        codes, low, high = self.codes, self.bounds[:-1], self.bounds[1:]
        own = np.ones(len(low), np.bool_)
        if not every_time:
            polls = np.where(high - low == 1, codes[low], 0)
            again = (polls[1:] == polls[:-1]) & (polls[1:] & 1 == 1) & ~self.stops[:-1]
            own[1:-1] = ~(again[:-1] & again[1:])
            low, high = low[own], high[own]
        begins, ends = self.begins, self.ends
        # Polls are most of some captures, and a message of one byte needs no slices.
        raws, nacks = _BYTES[codes[low] >> 1].tolist(), _BYTES[codes[low] & 1].tolist()
        rises: list[object] = [*zip(begins[low].tolist(), strict=True)]
        acks: list[object] = [*zip(ends[low].tolist(), strict=True)]
        longer = np.flatnonzero(high - low > 1)
        raw, nack = (codes >> 1).astype(np.uint8).tobytes(), (codes & 1).astype(np.uint8).tobytes()
        first, ninth = array("q", begins.tobytes()), array("q", ends.tobytes())
        spans = (longer, low[longer], high[longer])
        for n, a, b in zip(*(column.tolist() for column in spans), strict=True):
            raws[n], nacks[n], rises[n], acks[n] = raw[a:b], nack[a:b], first[a:b], ninth[a:b]
        keys = (codes[low] >> 2).tolist()
        fields = zip(keys, raws, nacks, self.starts_ns[own].tolist(), rises, acks, repeat(""))
        messages = tuple(map(_new, repeat(Message), fields))
        if len(messages) < len(own):
            messages = itemgetter(*(np.cumsum(own) - 1).tolist())(messages)
        lasts = np.flatnonzero(self.stops)
        limits = pairwise([0, *(lasts + 1).tolist()])
        return [
            _new(Transfer, (messages[a:b], end, True, ()))
            for (a, b), end in zip(limits, self.ends_ns[lasts].tolist(), strict=True)
        ]
