"""Follows a guide in one shell, as a reader would, on ports that are free."""

import os
import re
import signal
import subprocess
from contextlib import suppress

from tests.docs.pages import PAGES, ROOT
from tools.local_brokers import HOST, free_port

_INSTALL = "python3 -m venv venv && . venv/bin/activate && pip install --quiet .\n"
_MARK = "\n~~ the next block ~~\n"


def follow(page, folder, programs):
    """`programs` is the folder of an installation, which stands in for the guide's own."""
    ports = {port: str(free_port()) for port in ("9464", "1883", "9092")}
    text = re.sub(rf"\b({'|'.join(ports)})\b", lambda port: ports[port[0]], PAGES[page])
    assert text.count(_INSTALL) == 1
    steps = re.findall(
        r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", text, re.MULTILINE | re.DOTALL
    )
    script = "trap 'echo \"Failed: $BASH_COMMAND\"' ERR\n"
    script += f"printf '{_MARK}'\n".join(commands.replace(_INSTALL, "") for commands, _ in steps)
    for name in ("docs", "tools"):
        (folder / name).symlink_to(ROOT / name)
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("DISPATCHER_", "PYTHONPATH"))
    }
    environment |= {
        "PATH": f"{programs}:{os.environ['PATH']}",
        "no_proxy": HOST,
        "DISPATCHER_HTTP": f"{HOST}:{ports['9464']}",
    }
    if "--data" in script:
        environment["DISPATCHER_MQTT_LISTEN"] = f"{HOST}:{ports['1883']}"
    with (folder / "output").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-c", script],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=output,
            process_group=0,
        )
    try:
        shell.wait(240)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        print(printed := (folder / "output").read_text())
    for (_, shown), said in zip(steps, printed.split(_MARK), strict=True):
        assert ("Failed: " in said) == shown.startswith("error:"), said
        for line in shown.splitlines():
            pattern = ".*".join(map(re.escape, line.split("…")))
            assert re.search(f"^{pattern} *$", said, re.MULTILINE), (line, said)
