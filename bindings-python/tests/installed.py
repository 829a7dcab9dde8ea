"""Uses an installed package that has nothing beside it. `scripts/check-python-install` runs this."""

import asyncio
import json
import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import signwire

package = Path(signwire.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists() and (package / "_native.pyi").exists()
assert (metadata.version("signwire"), metadata.requires("signwire")) == (signwire.__version__, None)

command = [os.environ["SIGNWIRE_BIN"], "sandbox", "--profile=clearhold", "--json", "--quiet", "--until-stdin-closes"]
with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as sandbox:
    first = json.loads(sandbox.stdout.readline())
    options = {"base_url": first["url"], "key_id": first["key_id"], "secret": first["secret"]}
    assert signwire.Client("clearhold", **options).post("/v1/escrows", json={}).status == 201
    assert asyncio.run(signwire.AsyncClient("clearhold", **options).get("/v1/escrows")).status == 200

headers = signwire.Sender("stripe", secrets="s3cret").sign("https://shop.example/hooks", '{"id":"evt_1"}')
assert signwire.Verifier("stripe", secrets="s3cret").verify('{"id":"evt_1"}', headers).id == "evt_1"
