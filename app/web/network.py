"""Listening: the socket, this computer's addresses, and the certificate that a phone's camera needs."""

import errno
import ipaddress
import socket
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import ifaddr
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from seamwright.model.defaults import WEB_PORT
from seamwright.model.errors import SeamwrightError

LOOPBACK = "127.0.0.1"
CERTIFICATE_WARNING = (
    "The browser will warn that the connection is not private. That is expected: browsers give their camera only to "
    "an encrypted page, so Seamwright has made a certificate itself, which no authority has signed. "
    "Choose Advanced or Show Details, and go on to the page."
)
_VALID = timedelta(days=365)  # phones refuse one that lasts much longer
_VIRTUAL = ("docker", "br-", "veth", "virbr", "vmnet", "vbox", "utun", "tun", "tailscale", "virtual", "vmware")


def listen(host: str, port: int | None) -> socket.socket:
    """Return a listening socket: on that port, or else on the usual one, or else on any."""
    try:
        return socket.create_server((host, WEB_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(host, 0)
        cause = "another program is using it" if error.errno == errno.EADDRINUSE else error.strerror
        raise SeamwrightError(
            "port-busy", f"Cannot listen on port {port}: {cause}.", "Give --port another, or leave it out."
        ) from error


def lan_addresses() -> list[str]:
    """Return this computer's IPv4 addresses on its networks. The one that a phone is likeliest to reach comes first."""
    ranked = []
    for adapter in ifaddr.get_adapters():
        virtual = any(word in adapter.nice_name.casefold() for word in _VIRTUAL)
        for address in (ipaddress.ip_address(ip.ip) for ip in adapter.ips if isinstance(ip.ip, str)):
            if not address.is_loopback:
                at_home = str(address).startswith("192.168.")
                ranked.append((virtual, address.is_link_local, not address.is_private, not at_home, str(address)))
    return list(dict.fromkeys(rank[-1] for rank in sorted(ranked)))


def host_names() -> list[str]:
    """Return the names by which this computer's network may know it."""
    name = socket.gethostname().lower()
    return [name, f"{name.partition('.')[0]}.local"] if name and name.isascii() else []


def self_signed(hosts: list[str]) -> bytes:
    """Return a new private key and its certificate for those names and addresses, as PEM."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject, names = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "Seamwright")]), list[x509.GeneralName]()
    for host in hosts:
        names.append(x509.DNSName(host))
        with suppress(ValueError):
            names[-1] = x509.IPAddress(ipaddress.ip_address(host))
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=2))  # a show machine's clock may be off
        .not_valid_after(now + _VALID)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return private + certificate.public_bytes(pem)
