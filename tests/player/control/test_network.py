"""OSC packets and listeners."""

from contextlib import closing

from hypothesis import given
from hypothesis import strategies as st

from helpers import refused
from helpers.desktop import free_port
from seamwright.player.control.network import Listener, osc_messages


@given(st.binary(max_size=60), st.sampled_from([b"", b"/seamwright/eye\0,fff\0\0\0\0", b"#bundle\0"]))
def test_any_packet_is_read_or_ignored(tail, start):
    assert all(isinstance(name, str) and isinstance(values, list) for name, values in osc_messages(start + tail))


def test_a_listener_keeps_to_loopback_and_names_a_busy_port():
    port = str(free_port())
    with closing(Listener(port, "OSC")) as listener:
        assert listener._socket.getsockname()[0] == "127.0.0.1"
        with refused("port-busy", f"Cannot listen for OSC on {port}"):
            Listener(port, "OSC")
