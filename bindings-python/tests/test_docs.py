"""The examples of docs/python.md, run in order as one program."""

import re

from support import ROOT, SECRET, run_python


def test_the_examples_run_and_print_what_they_say(sandbox, monkeypatch, tmp_path):
    server = sandbox()
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs/python.md").read_text("utf-8"), re.S | re.M)
    variables = {
        "API_URL": server.url,
        "API_KEY_ID": server.credentials["key_id"],
        "API_SECRET": server.credentials["secret"],
        "WEBHOOK_SECRET": SECRET,
        "STORE_URL": f"sqlite://{tmp_path}/state.db",
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    source = "\n".join(blocks)
    expected = re.findall(r"print\(.*\)  # (.*)", source)
    assert len(expected) > 5
    assert run_python("exec(text, {'__name__': '__main__'})", text=source).splitlines() == expected
