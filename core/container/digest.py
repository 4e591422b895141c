"""The digest in a container's last frame, which proves restored bits to be those measured."""

import hashlib

from core.bits import NO_BITS, Bits
from core.container import DIGEST_BYTES, End, serialise
from core.container.layout import ArrayLayout


class Digest:
    """SHA-256 of bits that arrive in pieces of any length."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()
        self._length = 0
        self.leftover = NO_BITS

    def add(self, bits: Bits) -> Bits:
        """Returns the whole bytes that are complete now. The rest waits in `leftover`."""
        self._length += len(bits)
        bits = Bits.join([self.leftover, bits]) if self.leftover else bits
        whole, self.leftover = bits[: len(bits) // 8 * 8], bits[len(bits) // 8 * 8 :]
        self._hash.update(whole.data)
        return whole

    def end(self, layout: ArrayLayout | None) -> End:
        self._hash.update(
            self.leftover.data
            + self._length.to_bytes(8)
            + (serialise(layout)[1] if layout else b"")
        )
        return End(self._length, self._hash.digest()[:DIGEST_BYTES])
