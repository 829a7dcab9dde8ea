"""What the hand-written schemes share."""

import base64
import hashlib
import hmac

# Valid as text, hex and base64.
SECRET = "5a4db0c5a4db0c5a4db0c5a4db0c5a4d"
NOW = 1735430400


def b64(data):
    return base64.b64encode(data).decode()


def mac(message, key=SECRET, digest="sha256"):
    message, key = (part.encode() if isinstance(part, str) else part for part in (message, key))
    return hmac.digest(key, message, digest)


def sha256(text):
    return hashlib.sha256(text.encode()).digest()


def message_signature(lines, parameters):
    """The headers of RFC 9421 for components and their values."""
    covered = "(" + " ".join(f'"{name}"' for name in lines) + ")" + parameters
    base = "".join(f'"{name}": {value}\n' for name, value in lines.items()) + f'"@signature-params": {covered}'
    return {"signature-input": f"sig1={covered}", "signature": f"sig1=:{b64(mac(base))}:"}
