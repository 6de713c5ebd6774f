"""A run's private folder and its TLS key. Whoever can connect to a scheduler can run code as its user."""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security

from hierwd_hpc.cluster import janitor


class PrivateFolder:
    """A folder under `parent` that only this user can enter.

    A janitor process removes it when the `with` block ends or the driver dies, even by SIGKILL. It also
    runs `cancel_command` on the jobs that were left.
    """

    def __init__(self, parent: Path | None = None, cancel_command: Sequence[str] = ()) -> None:
        self.path = Path(tempfile.mkdtemp(prefix=".hierwd-keys-", dir=parent)).absolute()
        self._janitor = subprocess.Popen(
            [sys.executable, "-I", "-S", janitor.__file__, self.path, *cancel_command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._janitor.communicate()
        janitor.remove(str(self.path))  # in case the janitor was killed

    def note_jobs(self, ids: Iterable[str]) -> None:
        """Tell the janitor which jobs exist now."""
        assert self._janitor.stdin is not None
        with suppress(OSError):
            self._janitor.stdin.write(f"{' '.join(ids)}\n".encode())


def security_in(folder: Path) -> Security:
    """TLS settings under which every party must show the certificate in `folder`."""
    certificate, key = str(folder / "certificate.pem"), str(folder / "key.pem")
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_cert": certificate for role in roles} | {f"tls_{role}_key": key for role in roles}
    return Security(require_encryption=True, tls_ca_file=certificate, **files)


def make_keys(folder: Path) -> Security:
    """Write a new key and its self-signed certificate into `folder`."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "hierwd-hpc")])
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # a node's clock may be behind
        .not_valid_after(now + timedelta(days=365))
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    contents = {
        "certificate.pem": certificate.public_bytes(pem),
        "key.pem": key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
    }
    for file_name, content in contents.items():
        (folder / file_name).touch(mode=0o600)
        (folder / file_name).write_bytes(content)
    return security_in(folder)
