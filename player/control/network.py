"""UDP listeners, polled once a frame."""

import re
import socket
from collections.abc import Iterator
from contextlib import suppress

from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from seamwright.model.errors import SeamwrightError

OSC_PREFIX = "/seamwright/"
_LOOPBACK = "127.0.0.1"
_MAX_PACKETS_A_FRAME = 256  # a flood must not stall the picture
_MAX_PACKET_BYTES = 2048  # more than an Ethernet frame holds, and far more than any command


def host_and_port(address: str, purpose: str) -> tuple[str, int]:
    """Parse HOST:PORT, or PORT, which listens to this machine alone. `purpose` goes into the message of an error."""
    parts = re.fullmatch(r"(?:([\w.-]+):)?([0-9]{1,5})", address, re.ASCII)
    if not parts or not 0 < int(parts[2]) < 65536:
        raise SeamwrightError("wrong-option", f"{address!r} is no address for {purpose}.", "Give PORT, or HOST:PORT.")
    return parts[1] or _LOOPBACK, int(parts[2])


def cannot_listen(address: str, purpose: str, error: Exception) -> SeamwrightError:
    """Return the error to raise when a socket could not be bound."""
    return SeamwrightError(
        "port-busy",
        f"Cannot listen for {purpose} on {address}: {getattr(error, 'strerror', error)}.",
        "Choose a free port, and an address of this machine.",
    )


class Listener:
    """A UDP socket that never blocks."""

    def __init__(self, address: str, purpose: str) -> None:
        where = host_and_port(address, purpose)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind(where)
        except (OSError, TypeError, UnicodeError) as error:
            self._socket.close()
            raise cannot_listen(address, purpose, error) from error
        self._socket.setblocking(False)
        self._sender = where

    def packets(self) -> Iterator[bytes]:
        """Yield the packets that have arrived since the last call."""
        for _ in range(_MAX_PACKETS_A_FRAME):
            try:
                packet, self._sender = self._socket.recvfrom(_MAX_PACKET_BYTES)
                yield packet
            except BlockingIOError:
                return
            except OSError:  # Windows reports an oversized packet so, and a reply that nobody took
                continue

    def reply(self, command: str, text: str, port: int | None = None) -> None:
        """Send an OSC message to the machine that sent the last packet: to that port, or to the one that it used."""
        message = OscMessageBuilder(OSC_PREFIX + command)
        message.add_arg(text)
        with suppress(OSError):
            self._socket.sendto(message.build().dgram, (self._sender[0], port or self._sender[1]))

    def close(self) -> None:
        self._socket.close()


def _unbundled(packet: bytes) -> Iterator[bytes]:
    """Yield the messages in an OSC packet. python-osc's own reader loops for ever on a negative size."""
    if not packet.startswith(b"#bundle\0"):
        yield packet
        return
    start = 16  # past the time tag
    while start < len(packet):
        end = start + 4 + int.from_bytes(packet[start : start + 4])
        if end > len(packet):
            raise ValueError("the bundle is cut short")
        yield from _unbundled(packet[start + 4 : end])
        start = end


def osc_messages(packet: bytes) -> list[tuple[str, list[object]]]:
    """Return the commands in a packet, with their arguments. A malformed packet has none."""
    try:
        messages = [OscMessage(part) for part in _unbundled(packet)]
    except Exception:  # the library lets several kinds through
        return []
    return [(m.address.removeprefix(OSC_PREFIX), m.params) for m in messages if m.address.startswith(OSC_PREFIX)]
