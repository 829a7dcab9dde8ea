"""Runs the `signwire` command that SIGNWIRE_BIN names."""

import json
import os
import subprocess


def run(*arguments, secret=None, params=None, body=b""):
    """The command's JSON output. A failure gives `{"error": ...}`."""
    environment = {**os.environ, **({"SIGNWIRE_SECRET": secret} if secret else {})}
    for name, value in (params or {}).items():
        environment[f"PARAM_{name}"] = value
        arguments += ("--param-env", f"{name}=PARAM_{name}")
    command = [os.environ["SIGNWIRE_BIN"], "--json", *arguments]
    done = subprocess.run(command, input=body, env=environment, capture_output=True, check=False)
    assert done.stdout, done.stderr.decode()
    return json.loads(done.stdout)


def profiles():
    return {profile["name"]: profile for profile in run("profiles", "list")}


def sign(profile, method, url, *, secret, key_id="key", headers=(), body=b"", params=None, **stamp):
    """The signed `url`, `headers` and `body`. The stamp is a `timestamp`, a `nonce` or both."""
    options = flags({"key_id": key_id, **stamp}, headers)
    signed = run(
        "sign", "--show-secrets", "-p", profile, *options, method, url, secret=secret, params=params, body=body
    )
    assert "error" not in signed, signed
    return signed


def verify(profile, body, headers, *, secret, params=None, **arguments):
    """The verified delivery, or an error. The arguments are `url`, `method` and `now`."""
    return run("verify", "-p", profile, *flags(arguments, headers), secret=secret, params=params, body=body)


def flags(options, headers):
    pairs = headers.items() if hasattr(headers, "items") else headers
    given = [f"--{name.replace('_', '-')}={value}" for name, value in options.items() if value is not None]
    return ["--data=@-", *given, *(f"--header={name}: {value}" for name, value in pairs)]
