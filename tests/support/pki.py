"""Made-up certificate authorities, and a mosquitto behind TLS."""

import subprocess
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from support.mosquitto import Mosquitto, free_port
from support.needs import program

USER, PASSWORD = "module", "开门 sesame"


class Authority:
    def __init__(self, name="Test CA"):
        self._name = _name(name)
        self._key = ec.generate_private_key(ec.SECP256R1())
        self.pem = self._sign(name, self._key, x509.BasicConstraints(True, None), (-2, 30))

    def _sign(self, name, key, extension, days):
        now = datetime.now(UTC)
        first, last = (now + timedelta(days=day) for day in days)
        serial = x509.random_serial_number()
        builder = x509.CertificateBuilder(
            self._name, _name(name), key.public_key(), serial, first, last
        )
        signed = builder.add_extension(extension, False).sign(self._key, hashes.SHA256())
        return signed.public_bytes(serialization.Encoding.PEM)

    def issue(self, name, days=(-2, 30)):
        """A certificate and its key, as PEM. `days` from now bound its validity."""
        key = ec.generate_private_key(ec.SECP256R1())
        names = x509.SubjectAlternativeName([x509.DNSName(name)])
        return self._sign(name, key, names, days), key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )


def _name(text):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def tls_mosquitto(folder, authority, days=(-2, 30), client_certificates=False):
    """It is `localhost`, and wants USER and PASSWORD. `.plain_port` is for the test's own ears."""
    certificate, key = authority.issue("localhost", days)
    for name, data in (("ca.pem", authority.pem), ("cert.pem", certificate), ("key.pem", key)):
        (folder / name).write_bytes(data)
    command = [program("mosquitto_passwd"), "-b", "-c", folder / "passwords", USER, PASSWORD]
    subprocess.run(command, check=True, capture_output=True)
    plain_port = free_port()
    settings = [
        f"cafile {folder}/ca.pem\ncertfile {folder}/cert.pem\nkeyfile {folder}/key.pem",
        "require_certificate true\nuse_identity_as_username true" if client_certificates else "",
        f"listener {plain_port} 127.0.0.1\npassword_file {folder}/passwords\nset_tcp_nodelay true",
    ]
    broker = Mosquitto(folder, "\n".join(settings))
    broker.plain_port = plain_port
    return broker
